"""`send` and CSV bodies with categories, sparse sessions, and dictionaries of several inputs."""

import json
import re

import numpy as np
import pandas
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from app.cli import upload
from app.cli.main import cli
from olspice import Client, TransportError
from tests.calls import CSV, ok, refused
from tests.scenes import published

RNG = np.random.default_rng(0)
FRAME = pandas.DataFrame(
    {
        "id": [f"p{i}" for i in range(90)],
        "age": RNG.uniform(20, 60, 90).round(1),
        "site": RNG.choice(["north", " North", "NA", "=cmd|[red]\x1b"], 90),
        "sd": RNG.uniform(0.5, 2, 90).round(2),
    }
)
FRAME["y"] = (2 * FRAME["age"] + 30 * (FRAME["site"] == "NA") + RNG.normal(size=90)).round(3)
PLANT = pandas.DataFrame({"u": RNG.normal(size=200), "v": RNG.normal(size=200)})
PLANT["level"] = lfilter([0, 1], [1, -0.5], PLANT["u"]) + lfilter([-2], [1, -0.5], PLANT["v"])


def text(frame):
    return frame.to_csv(index=False)


def figure(printed, name):
    return float(re.search(rf"^{re.escape(name)} +(\S+)", printed, re.M)[1])


def least_squares(frame, weights=1):
    """The coefficient of age, and NA's difference from north."""
    site = frame["site"].str.strip().str.lower()
    design = np.column_stack([frame["age"], site == "na", site.str[0] == "=", np.ones(len(frame))])
    root = np.sqrt(np.broadcast_to(weights, len(frame)))
    return np.linalg.lstsq(design * root[:, None], frame["y"] * root)[0][:2]


def fitted(client, sid):
    estimate = client.theta(sid, "ls")
    found = {label.label.lower(): label.difference for label in estimate.categories[0].labels}
    assert len(found) == 3
    return estimate.theta[0], found["na"] - found["north"]


def test_smoker_is_found_in_the_insurance_table_once_the_flag_is_given(send, client, sid):
    content = (file := published("tables/insurance.csv")).read_bytes()
    printed = send(content, "--target", "charges")
    assert "Left out columns: sex, smoker, region." in printed
    assert "--categories auto" in printed
    flags = "--target", "charges", "--categories", "auto"
    assert "new session" in send(content, *flags, status=1)
    client.delete(sid)
    printed = send(content, *flags)
    table = pandas.get_dummies(pandas.read_csv(file), drop_first=True).assign(one=1).astype(float)
    y = table.pop("charges")
    expected = np.linalg.lstsq(table, y)[0][list(table).index("smoker_yes")]
    assert figure(printed, "smoker=yes") == pytest.approx(expected, rel=0.02)
    assert re.search("^smoker=no +baseline", printed, re.M)
    assert round(client.theta(sid, "auto").r_squared, 2) == 0.75


def test_labels_go_with_weights_sources_and_a_file_that_grows(send, client, sid):
    flags = "--error", "sd", "--source-column", "site"
    assert "Would send 90" in send(text(FRAME), *flags, "--categories", "auto", "--dry-run")
    printed = send(text(FRAME[:50]), *flags, "--categories", "site")
    assert "site==cmd|[red]\\x1b" in printed
    assert "Sent 40 rows" in send(text(FRAME), *flags)
    assert_allclose(fitted(client, sid), least_squares(FRAME, FRAME["sd"] ** -2))
    assert len(client.sources(sid)) == 4
    edited = FRAME.assign(site=FRAME["site"].where(FRAME.index != 30, "west"))
    assert "have changed" in send(
        text(edited), "--error", "sd", "--source-column", "site", status=1
    )


def test_a_send_that_lost_its_answer_goes_on_and_counts_no_row_twice(
    send, client, sid, monkeypatch
):
    monkeypatch.setattr(upload, "_PIECE_ROWS", 20)
    post = Client.send

    def unheard(*arguments, **options):
        if (receipt := post(*arguments, **options)).n == 40 and not receipt.duplicate:
            raise TransportError("the line went dead")
        return receipt

    monkeypatch.setattr(Client, "send", unheard)
    flags = "--columns", "age", "--categories", "site"
    assert "run it again" in send(text(FRAME), *flags, status=1)
    assert "Sent 50 rows" in send(text(FRAME), *flags)
    assert_allclose(fitted(client, sid), least_squares(FRAME))


def test_a_csv_body_takes_categories_and_later_ones_need_no_option(http, client, path, sid):
    def post(frame, **options):
        return http.post(f"{path}/samples", params=options, content=text(frame), headers=CSV)

    frame = FRAME.drop(columns="sd")
    refused(post(frame), 422, "categories=auto")
    receipt = ok(post(frame[:50], categories="auto"))
    assert receipt["left_out"] == ["id"]
    assert "id. Text with 50 labels in 50 rows" in receipt["notes"][0]
    strays = pandas.DataFrame({"age": [None, 30], "site": ["west", None], "y": [1, 2]})
    refused(post(strays[1:]), 422, "line 2, column 'site': the cell is missing")
    later = pandas.concat([frame[50:], strays]).iloc[:, ::-1]
    assert ok(post(later, on_missing="skip"))["skipped"] == 2
    assert_allclose(fitted(client, sid), least_squares(FRAME))
    assert client.session(sid).target == "y"


def test_the_services_own_json_has_categories_too(send, client, sid):
    lines = [
        json.dumps({"h": {"age": row["age"], "site": row["site"]}, "y": row["y"]})
        for row in FRAME.to_dict("records")
    ]
    assert "--categories" in send("\n".join(lines), status=1)
    send("\n".join(lines[:50]), "--categories", "auto")
    assert "Sent 40 rows" in send("\n".join(lines))
    assert_allclose(fitted(client, sid), least_squares(FRAME))


def test_a_sparse_session_takes_the_columns_that_each_file_has(send, http, client, path, sid):
    send("a,y\n1,2\n2,4\n", "--sparse", "--no-intercept")
    assert "Sent 2 rows" in send("b,y\n1,2\n2,4\n")  # The same numbers, in another column
    send('{"h": {"c": 1}, "y": 5}\n{"h": {"a": 1, "d": 1}, "y": 9}\n')
    ok(http.post(f"{path}/samples", content="y,e,a\n3,1,1\n", headers=CSV))
    estimate = client.theta(sid, "ls")
    found = dict(zip(estimate.features, estimate.theta, strict=True))
    assert found == pytest.approx({"a": 2, "b": 2, "c": 5, "d": 7, "e": 1})
    assert "the cell is missing" in send("a,b,y\n1,,2\n2,1,4\n1,1,1\n", status=1)


@pytest.mark.parametrize("name", ["declared", "grown"])
def test_a_sparse_sessions_own_column_is_never_left_out(send, http, client, path, sid, name):
    client.create(sid, features=["a", "declared"], sparse=True)
    client.send(sid, [{"grown": 1}], [1])
    for cells in ([""], ["NA"], ["off"], ["off"] * 8, ["5"] + [""] * 20):
        body = f"a,{name},y\n" + "".join(f"{i},{cell},3\n" for i, cell in enumerate(cells))
        for query in ("", "text_columns=skip", "categories=auto"):
            answer = http.post(f"{path}/samples?{query}", content=body, headers=CSV)
            assert answer.status_code == 422
            assert f"column '{name}'" in answer.json()["detail"]
        assert f"column '{name}'" in send(body, status=1)
    assert "Sent 1 rows" in send(body, "--skip-missing")
    send(f"a,{name},new,y\n1,2,,3\n1,4,,5\n", "--where", f"{name}=2")
    estimate = client.theta(sid, "ls")
    assert estimate.features == ["a", "declared", "grown"]
    slope = 3 / 5 if name == "declared" else 16 / 26
    assert estimate.theta[0] == pytest.approx(3 - 2 * slope)


def test_theta_shows_the_units_that_the_file_gave(send, service, client, sid, capsys):
    send("load,level\nkW,m\n1,2\n2,4.1\n3,5.9\n4,8\n", "--target", "level")
    assert client.session(sid).units == {"load": "kW", "level": "m"}
    cli(["theta", sid, "--url", service.url], standalone_mode=False)
    assert re.search("^load .* m per kW", capsys.readouterr().out, re.M)


def test_history_shows_labels_against_one_baseline(send, service, sid, capsys):
    rows = np.arange(900)
    site = np.where(rows % 10 < np.where(rows < 256, 2, 9), "north", "south")
    frame = pandas.DataFrame(
        {"site": np.where((rows > 520) & (rows % 7 == 0), "west", site), "v": RNG.normal(size=900)}
    )
    frame["y"] = frame["v"] + frame["site"].map({"north": 1, "south": 6, "west": 9})
    send(text(frame), "--categories", "auto", "--history")
    cli(["history", sid, "--estimate", "ls", "--url", service.url], standalone_mode=False)
    headings, first, *later = (line.split() for line in capsys.readouterr().out.splitlines())
    assert headings[-3:] == ["v", "site=south", "site=west"]
    with_west = next(cells for cells in later if int(cells[0]) > 520)
    assert (first[-2:], with_west[-3:]) == (["1", "5"], ["1", "5", "8"])


def test_a_long_table_keeps_the_rows_that_matter_most(send, client, sid):
    frame = pandas.DataFrame(
        {"town": [f"t{i % 60}" for i in range(600)], "vip": RNG.choice(["no", "no", "yes"], 600)}
    )
    frame["y"] = np.arange(600) % 60 + 1000 * (frame["vip"] == "yes") + 0.01 * RNG.normal(size=600)
    printed = send(text(frame), "--categories", "auto")
    assert figure(printed, "vip=yes") == pytest.approx(1000, abs=0.1)
    assert f"and 20 more: olspice theta {sid} --all" in printed
    assert client.theta(sid, "exact").categories[0].labels[1].std_error is None


def test_a_plants_inputs_are_named_and_its_lags_reach_across_skipped_rows(
    send, http, client, path, sid
):
    holed = PLANT.assign(u=PLANT["u"].where(PLANT.index % 40 != 9))
    flags = "--target", "level", "--skip-missing"
    printed = send(text(holed[:100]), *flags, "--x", "v,u", "--lags", "2", "--feedback", "1")
    assert client.session(sid).dictionary["inputs"] == ["v", "u"]
    assert "Sent 97 rows" in printed
    assert "already" not in printed
    for name, value in {"u[t-1]": 1, "v[t]": -2, "y[t-1]": 0.5, "u": 2, "v": -4}.items():
        assert figure(printed, name) == pytest.approx(value)
    assert "Sent 49 rows" in send(text(holed[:150].assign(note="ok")), *flags)
    options = {"target": "level", "on_missing": "skip"}
    receipt = ok(
        http.post(f"{path}/samples", params=options, content=text(holed[150:]), headers=CSV)
    )
    assert (receipt["n"], receipt["skipped"]) == (195, 1)
    assert_allclose(client.theta(sid, "ls").theta, [-2, 0, 0, 1, 0.5], atol=1e-9)
    assert "no column 'v'" in send(text(PLANT.drop(columns="v")), *flags, status=1)


@pytest.mark.parametrize("flags", [("--x", "u,v,w"), ()])
def test_three_inputs_of_a_polynomial_are_no_date(send, flags):
    frame = pandas.DataFrame(RNG.integers(1, 12, (60, 3)), columns=list("uvw")).assign(site="A")
    frame["y"] = 3 * frame["u"] ** 2 - frame["v"] * frame["w"] + 7
    printed = send(text(frame), "--degree", "2", *flags)
    found = [figure(printed, name) for name in ("u^2", "v*w", "(intercept)")]
    assert found == pytest.approx([3, -1, 7])
    assert "note:" not in printed


@pytest.mark.parametrize(("x", "inputs"), [(dict, ["u", "v"]), (pandas.Series.tolist, 2)])
def test_json_samples_show_a_new_dictionarys_inputs(send, client, sid, x, inputs):
    samples = [{"x": x(row), "y": row["u"] * row["v"]} for _, row in PLANT[["u", "v"]].iterrows()]
    send(json.dumps(samples), "--degree", "2")
    assert client.session(sid).dictionary["inputs"] == inputs
    assert_allclose(client.theta(sid, "ls").theta, [0, 0, 0, 1, 0], atol=1e-9)


def test_a_curve_in_time_finds_both_its_date_and_its_time_again(send, client, sid):
    rows = [f"2026-01-{1 + i // 4:02},{6 * (i % 4):02}:00,{(i / 4) ** 2}\n" for i in range(40)]
    flags = "--x", "Date,Time", "--degree", "2", "--time-unit", "d", "--origin", "20454"
    send("Date,Time,y\n" + "".join(rows[:20]), *flags)
    assert "Sent 20 rows" in send("Date,Time,y\n" + "".join(rows))
    assert_allclose(client.theta(sid, "ls").theta, [0, 1], atol=1e-8)
