"""The dashboard as a whole: staying up to date, access, users' text, and its files."""

import csv
import functools
import http.server
import re
import sys
import threading

import pytest
from playwright.sync_api import expect

from estimator.models import loads
from tests.calls import ADMIN_KEY, ok
from tests.pages import fed, look, on_both_screens, part, press, says
from tests.processes import Service
from tests.scenes import scene

pytest_plugins = ["tests.browser"]
HOSTILE = [
    "<img src=x onerror=alert(1)>",
    '<a href="/">b</a>',
    "=1+1",
    " @SUM(A1)",
    "a;-2",
    "__proto__",
    "\u202eright to left",
    "W" * 200,
]
HOST = """
from fastapi import FastAPI
from app.main import create_app
app = FastAPI()
app.mount("/lab/static", create_app())
"""


def solves(page):
    return sum("/theta" in url for url in page.requested)


def set_hidden(page, is_hidden):
    page.evaluate(
        """value => {
            Object.defineProperty(document, "hidden", { value, configurable: true });
            document.dispatchEvent(new Event("visibilitychange"));
        }""",
        is_hidden,
    )


def test_behind_a_prefix_the_empty_page_says_how_to_begin_and_outlasts_a_restart(page, tmp_path):
    (tmp_path / "host.py").write_text(HOST)
    service = Service(tmp_path, command=[sys.executable, "-m", "uvicorn", "host:app"])
    service.command += ["--port", str(service.port)]
    service.is_ready = lambda: service.http.get("/lab/static/readyz").is_success
    with service:
        address = f"{service.url}/lab/static/sessions/demo/samples"
        page.goto(f"{service.url}/lab/static/")
        expect(part(page, "command")).to_contain_text(f"curl {address}")
        expect(part(page, "empty")).to_be_visible()
        look(page, "empty")
        body = part(page, "command").text_content().split("'")[1]
        ok(service.http.post(address, content=body))
        page.get_by_role("link", name="demo").click()
        says(page, " 1 sample.")
        service.stop()
        expect(part(page, "status")).to_have_text("Reconnecting")
        ok(service.start().http.post(address, content=body))
        says(page, " 2 samples.")
        service.stop()


@on_both_screens
def test_the_search_finds_a_session_beyond_the_first_page(page, service, http, sid):
    for number in range(60):
        http.put(f"/sessions/{sid}-{number:02}", json={"p": 1})
    http.put(f"/sessions/{sid}-z", json={"dictionary": {"kind": "fir", "taps": 2}})
    page.goto(service.url)
    links = part(page, "list").get_by_role("link")
    expect(links).to_have_count(50)
    page.get_by_role("searchbox").fill(sid.upper())
    press(page, "Show more")
    expect(links).to_have_count(61)
    page.get_by_role("searchbox").fill(f"response {sid}")
    expect(links).to_have_text([f"{sid}-z"])
    look(page, "home")
    for link in [f"{number:02}" for number in range(60)]:
        http.delete(f"/sessions/{sid}-{link}")


def test_it_is_live_only_while_samples_arrive_and_asks_nothing_while_hidden(
    page, service, client, sid
):
    rows, values, _ = scene(300, 5)
    page.goto(fed(service, sid, {"p": 5}, {"h": rows[:100].tolist(), "y": [*values[:100]]}))
    says(page, "from 100 samples")
    expect(part(page, "status")).to_have_text("Idle")
    client.send(sid, rows[100:200], values[100:200])
    expect(part(page, "status")).to_have_text("Live")
    says(page, "from 200 samples")
    expect(part(page, "status")).to_have_text("Idle")
    assert solves(page) == 2

    set_hidden(page, True)
    page.wait_for_timeout(100)
    asked = len(page.requested)
    client.send(sid, rows[200:], values[200:])
    page.wait_for_timeout(2500)
    assert len(page.requested) == asked
    set_hidden(page, False)
    says(page, "from 300 samples")
    client.delete(sid)
    expect(part(page, "error")).to_contain_text("no session")


def test_a_slow_solve_is_not_repeated_at_once_and_gives_way_to_the_user(page, service, client, sid):
    rows, values, _ = scene(300, 5)
    held = []
    page.route(re.compile("theta.estimate=auto"), lambda route: held.append(route))
    page.goto(fed(service, sid, {"p": 5}, {"h": rows[:100].tolist(), "y": [*values[:100]]}))
    says(page, "Solving")
    client.send(sid, rows[100:200], values[100:200])
    expect(part(page, "status")).to_have_text("Live")
    page.wait_for_timeout(1500)
    held.pop().continue_()
    says(page, "from 200 samples")
    client.send(sid, rows[200:], values[200:])
    expect(part(page, "lag")).to_contain_text("100 samples behind")
    expect(part(page, "lag")).to_be_visible()
    assert solves(page) == 1
    with page.expect_request(re.compile("theta")):
        press(page, "Update now")
    page.get_by_label("Estimate").press("r")
    says(page, "from 300 samples")
    assert page.url.endswith("?estimate=refit")


@on_both_screens
def test_names_and_labels_stay_text_in_the_page_and_the_download(page, service, http, sid, path):
    rows, values, _ = scene(400, len(HOSTILE))
    values[::8] += 50 * rows[::8, 1]
    samples = [
        {"h": dict(zip(HOSTILE, row, strict=True)) | {"constructor": HOSTILE[i // 8 % 8]}}
        | {"y": y, "source": HOSTILE[i % 8]}
        for i, (row, y) in enumerate(zip(rows, values, strict=True))
    ]
    settings = {"features": [*HOSTILE, "constructor"], "categories": ["constructor"]}
    settings |= {"target": HOSTILE[1], "units": dict.fromkeys(HOSTILE[:2], HOSTILE[0])}
    page.goto(fed(service, sid, settings | {"history": True, "intercept": True}, samples))
    expect(part(page, "answer")).to_contain_text(f"{HOSTILE[0]} is noisy")
    expect(part(page, "history").locator(".plot").first).to_be_visible()
    assert page.locator("main img, main a").count() == 0
    for name in ("effects", "devices"):
        names = part(page, name).locator(".name bdi")
        whole = names.evaluate_all("nodes => nodes.map(node => node.title || node.textContent)")
        assert set(HOSTILE) <= set(whole)
    for control in part(page, "prediction").locator("input").all():
        control.fill("0")
    press(page, "Predict")
    expect(page.locator("output")).to_contain_text(f"{HOSTILE[1]} = ")
    look(page, "hostile")
    with page.expect_download() as download:
        press(page, "Download CSV")
    _, *rows, _ = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    inert = [*HOSTILE[:2], "'=1+1", "' @SUM(A1)", "a;'-2", *HOSTILE[5:]]
    assert [row[0] for row in rows[:8]] == inert
    assert [float(row[1]) for row in rows] == ok(http.get(f"{path}/theta?window=auto"))["theta"]


def test_each_key_and_token_gets_what_it_may_and_stays_out_of_urls(page, guarded, sid, path):
    rows, values, _ = scene(300, 3)
    fed(guarded, sid, {"p": 3, "history": True}, {"h": rows.tolist(), "y": [*values]})
    view, read = (
        ok(guarded.http.post(f"{path}/tokens", json={"scope": scope}), 201)["token"]
        for scope in ("view", "read")
    )
    page.goto(f"{guarded.url}/#/sessions/{sid}?period=1-100")
    page.get_by_label("Admin key or token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_contain_text("unknown")
    for secret in (view, read, ADMIN_KEY):
        page.get_by_label("Admin key or token").fill(secret)
        page.keyboard.press("Enter")
        says(page, "from samples 1 to")
        for name in ("Delete…", "Discard…"):
            expect(page.get_by_role("button", name=name)).to_have_count(int(secret == ADMIN_KEY))
        if secret == view:
            press(page, "Export")
            expect(part(page, "action-error")).to_contain_text("needs a read token")
        else:
            with page.expect_download() as download:
                press(page, "Export")
            assert loads(download.value.path().read_bytes()).n == 300
        if secret != ADMIN_KEY:
            press(page, "Sign out")
    press(page, "Delete…")
    assert guarded.http.get(path).status_code == 200
    press(page, "Delete for good")
    expect(part(page, "drop")).to_be_visible()
    assert guarded.http.get(path).status_code == 404
    assert not any(secret in url for secret in (view, read, ADMIN_KEY) for url in page.requested)


def test_a_first_load_is_small_and_a_second_fetches_no_script(page, service):
    sizes = "performance.getEntriesByType('resource').filter(r => r.name.includes('static/'))"
    sizes += ".map(r => r.transferSize)"
    loads = []
    for _ in range(2):
        page.goto("about:blank")
        page.goto(service.url)
        expect(part(page, "drop")).to_be_visible()
        loads.append(page.evaluate(sizes))
    assert 20_000 < sum(loads[0]) < 100_000
    assert len(loads[1]) > 10
    assert sum(loads[1]) == 0


@pytest.mark.parametrize("route", ["/", "/static/main.js", "/static-offline-docs/swagger-ui.css"])
def test_files_are_compressed_on_request_and_can_be_revalidated(http, route):
    packed, plain = (http.get(route, headers={"Accept-Encoding": c}) for c in ("gzip", "gzip;q=0"))
    assert (packed.content, packed.headers["vary"]) == (plain.content, "Accept-Encoding")
    assert packed.num_bytes_downloaded < 0.6 * plain.num_bytes_downloaded
    assert http.get(route, headers={"If-None-Match": packed.headers["etag"]}).status_code == 304


def test_only_this_versions_files_are_kept_for_good(http):
    own = re.search(r"static/\w+/main.js", http.get("/").text)[0]
    assert "immutable" in http.get(f"/{own}").headers["cache-control"]
    assert http.get(f"/static/{'0' * 16}/main.js").headers["cache-control"] == "no-cache"
    assert http.get("/static/%2e%2e/assets.py").status_code == 404


def test_the_api_docs_need_no_other_host(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.get_by_text("Add samples to a session")).to_be_visible()


def test_another_sites_page_cannot_write(page, service, tmp_path, path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{site.server_port}/")
        before = service.metric("olspice_requests_total", status="403")
        # A body with no type needs no preflight, and the service would read it as JSON.
        page.evaluate(
            """url => fetch(url, {
                method: "POST", mode: "no-cors", body: new Blob(['{"h": [1], "y": 1}'])
            })""",
            f"{service.url}{path}/samples",
        )
        site.shutdown()
    assert service.metric("olspice_requests_total", status="403") == before + 1
    assert service.http.get(path).status_code == 404
