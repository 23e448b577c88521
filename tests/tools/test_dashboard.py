import csv
import functools
import http.server
import threading

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.calls import ADMIN_KEY, ok
from tests.processes import Service, program
from tests.scenes import published, scene
from tests.spectra import noise, tone, uneven

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    executable = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture
def page(browser):
    """Fails the test on a script error, or on a request that leaves this machine."""
    context, problems = browser.new_context(), []
    page = context.new_page()
    page.requested = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda request: page.requested.append(request.url))
    page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
    yield page
    context.close()
    local = ("http://127.0.0.1:", "blob:", "data:")
    assert problems + [url for url in page.requested if not url.startswith(local)] == []


def part(page, name):
    return page.locator(f"[data-part={name}]")


def chart(page):
    expect(part(page, "status")).to_have_text("Live")
    return part(page, "chart").evaluate("node => node.data")


def test_the_empty_page_says_how_to_begin_and_notices_the_first_sample(page, tmp_path):
    with Service(tmp_path) as service:
        page.goto(service.url)
        expect(part(page, "command")).to_contain_text(f"curl {service.url}/sessions/demo/samples")
        body = part(page, "command").text_content().split("'")[1]
        ok(service.http.post("/sessions/demo/samples", content=body))
        page.get_by_role("link", name="demo").click()
        expect(part(page, "n")).to_have_text("1")
        service.stop()
        expect(part(page, "status")).to_have_text("Reconnecting")
        ok(service.start().http.post("/sessions/demo/samples", content=body))
        expect(part(page, "n")).to_have_text("2")
        service.stop()


def test_a_page_updates_live_and_switches_estimates_by_keyboard(page, service, client, sid):
    rows, values, _ = scene(200, 5)
    client.create(sid, features=list("abcde"))
    page.goto(f"{service.url}/#/sessions/{sid}")
    expect(part(page, "n")).to_have_text("0")
    client.send(sid, rows, values)
    expect(part(page, "n")).to_have_text("200")
    expect(part(page, "rmse")).to_have_text(f"{client.session(sid).prequential_rmse:.3g}")
    page.keyboard.press("Tab")
    page.keyboard.press("r")
    expect(page.get_by_role("columnheader", name="std error")).to_be_visible()
    [bars], refit = chart(page), client.theta(sid, "refit")
    assert bars["x"] == refit.theta.tolist()
    assert [error for error in bars["error_x"]["array"] if error] == (2 * refit.std_error).tolist()
    client.delete(sid)
    expect(part(page, "error")).to_contain_text("no session")


def test_a_spectrum_shows_its_lines_whichever_estimate_the_link_names(page, service, client, sid):
    client.create(sid, dictionary={"kind": "spectrum", "max_frequency": 3}, time_unit="d")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{service.url}/#/sessions/{sid}?estimate=refit")
    expect(part(page, "table")).to_contain_text("No line stands out")
    x = uneven(300, 50)
    client.send(sid, x, 2 * tone(0.7, x) + tone(1.9, x) + noise(x, 0.1))
    expect(part(page, "support")).to_have_text("2")
    expect(page.locator(".xtitle")).to_contain_text("cycles per d")
    assert chart(page)[-1]["x"] == pytest.approx([0.7, 1.9], 1e-3)
    expect(part(page, "table").locator("tbody tr")).to_have_count(2)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


@pytest.mark.parametrize(
    ("settings", "width", "title"),
    [
        ({"p": 6, "dtype": "complex"}, 6, "Index"),
        ({"dictionary": {"kind": "sinusoids", "frequencies": [0.1, 0.2]}}, 1, "Frequency"),
        ({"dictionary": {"kind": "fir", "taps": 4}}, 1, "Lag"),
        ({"dictionary": {"kind": "fourier2d", "shape": [2, 3]}}, 2, "Column"),
    ],
)
def test_each_kind_has_its_own_chart_and_fits_a_phone(
    page, service, client, sid, settings, width, title
):
    inputs = np.random.default_rng(0).normal(size=(50, width))
    client.create(sid, intercept=True, **settings)
    client.send(sid, inputs, inputs[:, 0])
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{service.url}/#/sessions/{sid}")
    last, estimate = chart(page)[-1], client.theta(sid)
    expect(page.locator(".xtitle")).to_contain_text(title)
    sizes = (
        [term["amplitude"] for term in estimate.components]
        if title == "Frequency"
        else np.abs(estimate.theta)
    )
    shown = np.abs(np.ravel(last.get("z") or last["y"]))
    assert shown[shown > 0] == pytest.approx([size for size in sizes if size])
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_names_stay_text_in_the_page_the_chart_and_the_download(page, service, client, sid):
    names = [
        "<img src=x onerror=alert(1)>",
        '<a href="/">b</a>',
        "=1+1",
        " @SUM(A1)",
        "a;-2",
        'q"%{x}',
    ]
    client.create(sid, features=names)
    client.send(sid, *scene(50, 6)[:2])
    page.goto(f"{service.url}/#/sessions/{sid}")
    chart(page)
    assert page.locator("main img, main a").count() == 0
    assert page.locator("tbody td:first-child").all_text_contents() == names
    assert page.locator(".ytick text").all_text_contents() == names
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    _, *rows = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert [row[0] for row in rows] == [*names[:2], "'=1+1", "' @SUM(A1)", "a;'-2", names[5]]
    assert [float(row[1]) for row in rows] == client.theta(sid).theta.tolist()


def drop(page, name, text):
    transfer = page.evaluate_handle(
        """([name, text]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [name, text],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def test_a_dropped_table_is_fitted_once_its_gaps_are_dealt_with(page, service, http, sid, path):
    page.goto(service.url)
    expect(part(page, "drop")).to_be_visible()
    lines = [f"Oslo;{2 * i + 1};{i},0;{i * i % 7}" for i in range(40)]
    drop(page, f"{sid}.csv", "\n".join(["site;output;dose;noise", *lines, "Oslo;;1;1"]))
    page.get_by_label("Column to explain").select_option("output")
    page.get_by_role("button", name="Fit").click()
    expect(part(page, "upload-error")).to_contain_text("line 42, column 'output'")
    assert http.get(path).status_code == 404
    page.get_by_label("Skip incomplete rows").check()
    page.get_by_role("button", name="Fit").click()
    expect(part(page, "note")).to_have_text("Left out: site. Skipped 1 incomplete rows.")
    assert chart(page)[0]["x"] == pytest.approx([2, 0])


def test_a_loggers_table_loses_its_nearly_empty_column_and_shows_its_units(page, service, sid):
    page.goto(service.url)
    expect(part(page, "drop")).to_be_visible()
    lines = [f"{i},{i * i % 7},{3 * (i * i % 7)},{'' if i else 4}" for i in range(40)]
    drop(page, f"{sid}.csv", "\n".join(["Pier 4", "n,load,output,Ts", ",kW,V,s", *lines]))
    page.get_by_role("button", name="Fit").click()
    expect(part(page, "note")).to_have_text("Left out: Ts.")
    expect(part(page, "remarks")).to_have_text(
        "Units: load in kW, output in V. The input 'n' looks like a row counter."
    )
    assert chart(page)[0]["x"] == pytest.approx([0, 3])


def test_the_wine_table_can_be_chosen(page, service, sid):
    page.goto(service.url)
    part(page, "file").set_input_files(published("tables/winequality-red.csv"))
    page.get_by_label("New session").fill(sid)
    page.keyboard.press("Enter")
    expect(page.get_by_role("row", name="alcohol")).to_contain_text("0.2")


def test_a_key_or_a_token_signs_in_and_stays_out_of_urls(page, guarded, sid, path):
    guarded.http.put(path, json={"p": 2})
    token = ok(guarded.http.post(f"{path}/tokens", json={"scope": "read"}), 201)["token"]
    page.goto(guarded.url)
    for secret, text in (("wrong", "unknown"), (ADMIN_KEY, sid), (token, "Live")):
        page.get_by_label("Admin key or token").fill(secret)
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(text)
        if secret == ADMIN_KEY:
            page.get_by_role("button", name="Sign out").click()
    assert not any(token in url or ADMIN_KEY in url for url in [page.url, *page.requested])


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
