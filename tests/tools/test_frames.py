"""The clients with pandas and polars frames, Series, dicts and lists of dicts."""

from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas
import polars
import pyarrow
import pytest
from numpy.testing import assert_allclose

from olspice import AsyncClient, Client, InvalidRequestError
from tests.processes import Service

RNG = np.random.default_rng(0)
FRAME = pandas.DataFrame({"load": RNG.normal(size=60), "temp": RNG.integers(0, 30, 60)})
Y = (2 * FRAME["temp"] - 5 * FRAME["load"]).to_numpy()
SITES = FRAME.assign(site=RNG.choice(["north", "NA", "<b>$x$\x1b"], 60), on=RNG.random(60) < 0.4)
COST = Y + 10 * (SITES["site"] == "NA") + 3 * SITES["on"] + 0.1 * RNG.normal(size=60)
FORMS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "polars": polars.from_pandas,
    "arrow": lambda frame: pyarrow.Table.from_pandas(frame, preserve_index=False),
    "structured": lambda frame: frame.to_records(index=False),
    "named tuples": lambda frame: list(frame.itertuples(index=False)),
    "columns": lambda frame: frame.to_dict("list"),
    "records": lambda frame: frame.to_dict("records"),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
MOMENTS = pandas.date_range("2026-03-28", periods=48, freq="5h")
DAYS = 20540 + np.arange(48) * 5 / 24


@every_form
def test_columns_are_matched_by_name_and_others_are_passed_over(client, sid, form):
    client.create(sid, features=["temp", "load"])
    client.send(sid, form(SITES), Y)
    assert_allclose(client.theta(sid, "ls").theta, [2, -5])
    assert_allclose(client.predict(sid, form(SITES[:3]), estimate="ls").y, Y[:3])
    for call in (lambda data: client.send(sid, data, Y), lambda data: client.predict(sid, data)):
        with pytest.raises(InvalidRequestError, match="column 'temp' is missing"):
            call(form(FRAME.rename(columns={"temp": "heat"})))
        with pytest.raises(InvalidRequestError, match="row 7: 'temp' is missing"):
            call(form(FRAME.assign(temp=FRAME["temp"].where(FRAME.index != 7))))
    assert client.session(sid).n == 60


@every_form
def test_a_frame_creates_its_session_and_text_becomes_categories(client, sid, form):
    client.send(sid, form(SITES.assign(cost=COST)), "cost")
    session = client.session(sid)
    assert (session.features, session.categories) == (list(SITES), ["site"])
    assert session.target == "cost"
    design = pandas.get_dummies(SITES).to_numpy(float)
    expected = design @ np.linalg.lstsq(design, COST)[0]
    found = client.predict(sid, form(SITES[SITES.columns[::-1]]), estimate="ls")
    assert_allclose(found.y, expected, atol=1e-7)
    holed = SITES.assign(site=SITES["site"].where(SITES.index != 4))
    with pytest.raises(InvalidRequestError, match="row 4: 'site' is missing"):
        client.send(sid, form(holed), COST)
    receipt = client.send(sid, form(holed), COST, on_missing="skip")
    assert (receipt.n, receipt.skipped) == (119, 1)


@every_form
def test_numbers_held_as_text_are_numbers_unless_they_are_codes(client, sid, form):
    frame = SITES.assign(post=np.where(SITES["on"], "02134", "10001"), y=Y).drop(columns="on")
    texts = frame.astype(str)
    for cell, cause in (("", "is missing"), ("nan", "is missing"), ("ERR", "is 'ERR'")):
        with pytest.raises(InvalidRequestError, match=f"row 7: 'load' {cause}"):
            client.send(sid, form(texts.assign(load=texts["load"].mask(Y[7] == Y, cell))), "y")
    client.send(sid, form(texts), "y")
    holed = texts.assign(load=texts["load"].mask(Y[7] == Y, "NA"))
    assert client.send(sid, form(holed), "y", on_missing="skip").skipped == 1
    assert client.session(sid).categories == ["site", "post"]
    assert_allclose(client.theta(sid, "ls").theta[:2], [-5, 2])
    assert_allclose(client.predict(sid, form(texts), estimate="ls").y, Y, atol=1e-7)


@every_form
def test_a_sparse_sessions_names_are_exact(client, sid, form):
    client.create(sid, features=["a"], sparse=True)
    client.send(sid, form(pandas.DataFrame({"A": [1.0, 2.0]})), [2, 4])
    assert client.theta(sid).features == ["a", "A"]


def test_a_frame_that_shares_no_name_goes_by_position(client, sid):
    client.create(named := f"{sid}-named", features=["1", "2"])
    client.create(counted := f"{sid}-p", p=2)
    for session_id in (named, counted):
        for frame in (FRAME, pandas.DataFrame(FRAME.to_numpy()), polars.from_pandas(FRAME)):
            client.send(session_id, frame, Y)
            assert_allclose(client.predict(session_id, frame, estimate="ls").y, Y)
        assert_allclose(client.theta(session_id, "ls").theta, [-5, 2])
        with pytest.raises(InvalidRequestError, match=r"missing|no names"):
            client.send(session_id, FRAME.to_dict("records"), Y)
    client.send(sid, pandas.DataFrame(FRAME.to_numpy()), Y)
    assert client.session(sid).features is None


def test_names_match_but_for_case_and_a_series_is_a_row_or_a_column(client, sid):
    client.create(sid, features=["temp", "load"])
    client.send(sid, FRAME.rename(columns=str.title).map(Decimal), pandas.Series(Y))
    client.send(sid, FRAME.iloc[3], Y[3])
    client.send(sid, [FRAME.iloc[4], FRAME.iloc[5]], Y[4:6], source=pandas.Series(["a", None]))
    assert "nan" not in [own.source for own in client.sources(sid)]
    client.send(sid, {"load": 1, "temp": 1}, -3)
    assert_allclose(client.theta(sid, "ls").theta, [2, -5])
    for row in (
        FRAME.iloc[3],
        dict(FRAME.iloc[3].map(str)),
        pandas.Series(FRAME.iloc[3].values[::-1]),
    ):
        assert_allclose(client.predict(sid, row, estimate="ls").y, Y[3])
    with pytest.raises(InvalidRequestError, match="'load' is missing"):
        client.send(sid, FRAME["temp"], Y)
    client.send(single := f"{sid}-single", polars.Series("temp", [1, 2]), [3, 6])
    assert client.session(single).features == ["temp"]
    assert_allclose(client.predict(single, FRAME["temp"], estimate="ls").y, 3 * FRAME["temp"])


def test_y_never_becomes_its_own_input_and_bad_data_creates_nothing(client, sid):
    frame = FRAME.assign(y=Y, trust=4.0)
    for bad, phrase in (
        (frame.assign(when=pandas.Timestamp("2026-01-01")), "'when' holds dates"),
        (frame.assign(load=[*FRAME["load"][:-1], "ERR"]), "row 59: 'load' is 'ERR'"),
        (polars.from_pandas(frame).lazy(), "collect"),
    ):
        with pytest.raises(InvalidRequestError, match=phrase):
            client.send(sid, bad, Y)
    with pytest.raises(InvalidRequestError, match="row 1: y is missing"):
        client.send(sid, FRAME[:2], np.ma.masked_equal([1, 0], 0))
    assert sid not in [session.id for session in client.sessions()]
    client.send(sid, frame, frame["y"], weight="trust")
    assert client.session(sid).features == ["load", "temp"]


def test_numeric_frames_go_as_binary_and_long_ones_with_labels_count_once(service, sid):
    kinds = []
    hooks = {"request": [lambda request: kinds.append(request.headers.get("content-type"))]}
    with Client(service.url, request_rows=25, event_hooks=hooks) as client:
        client.send(f"{sid}-numeric", FRAME, Y)
        assert kinds[-3:] == ["application/x-npy"] * 3
        frame = SITES.assign(
            band=pandas.cut(FRAME["load"], [-9, 0, 9]), zone=FRAME["temp"].mod(2).astype("category")
        )
        for accepted in (60, 0):
            assert client.send(sid, frame, COST, source=SITES["site"], key="k").accepted == accepted
        assert {"band=(-9, 0]", "zone=1", "on"} < set(client.theta(sid).features)
        assert len(client.sources(sid)) == 3


def test_a_call_that_growth_had_cut_in_halves_can_be_repeated(tmp_path, shared_redis, sid):
    frame = pandas.DataFrame({"site": [f"s{i // 10}" for i in range(1000)]})
    with (
        Service(tmp_path, redis_url=shared_redis.url, max_work=3e6) as small,
        Client(small.url, event_hooks={"response": [(answers := []).append]}) as client,
    ):
        for accepted in (1000, 0):
            assert client.send(sid, frame, np.arange(1000), key="k").accepted == accepted
    assert 413 in [answer.status_code for answer in answers]


@pytest.mark.parametrize(
    "x",
    [
        MOMENTS,
        MOMENTS.to_frame(name="when"),
        MOMENTS.to_series().dt.tz_localize("UTC").dt.tz_convert("Europe/Oslo"),
        MOMENTS.to_numpy("M8[m]"),
        MOMENTS.to_period("h"),
        MOMENTS - pandas.Timestamp(0),
        polars.Series(MOMENTS.to_numpy()).dt.convert_time_zone("Asia/Tokyo"),
        [
            m.replace(tzinfo=UTC).astimezone(timezone(timedelta(hours=-5)))
            for m in MOMENTS.to_pydatetime()
        ],
        [{"when": moment} for moment in MOMENTS],
    ],
)
def test_dates_are_a_dictionarys_x_in_the_sessions_unit(client, sid, x):
    client.create(sid, dictionary={"kind": "sinusoids", "frequencies": [0.37]}, time_unit="d")
    y = np.cos(2 * np.pi * 0.37 * DAYS + 1)
    client.send(sid, x, y)
    for given in ({"h": x}, {"x": x}, {"x": DAYS}, {"h": DAYS[:, None]}):
        assert_allclose(client.predict(sid, **given, estimate="ls").y, y, atol=1e-8)
    for midnight in (date(2026, 3, 28), datetime(2026, 3, 28), np.datetime64("2026-03-28")):
        assert_allclose(client.predict(sid, midnight, estimate="ls").y, y[0], atol=1e-8)
    with pytest.raises(InvalidRequestError, match=r"row 1: .* is missing"):
        client.send(sid, [MOMENTS[0], pandas.NaT], [1, 2])


def test_a_dictionarys_inputs_go_by_name_and_its_gains_are_printed(client, sid):
    client.create(sid, dictionary={"kind": "arx", "inputs": ["temp", "load"], "taps": 2})
    y = Y + FRAME["temp"].shift(fill_value=0)
    client.send(sid, SITES, y)
    estimate = client.theta(sid, "ls")
    assert {g.input: g.gain for g in estimate.gains} == pytest.approx({"temp": 3, "load": -5})
    assert ["temp[t-1]", "1"] in [line.split()[:2] for line in str(estimate).splitlines()]
    assert "steady-state gain" in str(estimate)
    assert_allclose(client.predict(sid, SITES, estimate="ls").y[1:], y[1:], atol=1e-8)


async def test_a_sparse_session_takes_each_rows_own_names(service, sid):
    rows = [{"a": 1}, {"b": 2, "site": "x"}, {"a": 1, "b": 1}, {"site": "x"}]
    async with AsyncClient(service.url) as client:
        await client.create(sid, sparse=True, categories=["site"], target="kW", units={"a": "V"})
        await client.send(sid, rows, [1, 9, 3, 5])
        await client.send(sid, polars.DataFrame({"c": [1.0], "a": [2.0]}), [6])
        estimate = await client.theta(sid, "ls")
        found = dict(zip(estimate.features, estimate.theta, strict=True))
        assert found == pytest.approx({"a": 1, "b": 2, "site=x": 5, "c": 4})
        unseen = await client.predict(sid, {"b": 1, "d": 1}, estimate="ls")
        assert "unseen_level" in [warning.code for warning in unseen.warnings]
        with pytest.raises(InvalidRequestError, match="row 1: 'a' is missing"):
            await client.send(sid, [{"a": 1}, {"a": None}], [1, 2])
        assert (await client.session(sid)).units == {"a": "V"}


def test_an_estimate_prints_labels_against_their_baseline_and_keeps_them_text(client, sid):
    client.create(sid, features=SITES.columns, categories=["site", "on"], intercept=True)
    client.send(sid, SITES, COST)
    client.send(sid, [[0.0, 1, "north", False]], [2.0])
    for name in ("ls", "exact"):
        estimate = client.theta(sid, name)
        cells = dict(line.split()[:2] for line in str(estimate).splitlines()[2:])
        figures = {n: 0 if cells[n] == "baseline" else float(cells[n]) for n in cells if n != "A"}
        row = {"load": 1, "temp": 0, "site": "NA", "on": True}
        total = sum(figures[name] for name in ("load", "site=NA", "on=true", "(intercept)"))
        assert total == pytest.approx(client.predict(sid, row, estimate=name).y[0], abs=1e-3)
        assert list(cells.values()).count("baseline") == 2
    assert "\x1b" not in repr(estimate)
    page = estimate._repr_html_()
    assert "site=&lt;b&gt;" in page
    assert "<b>" not in page
    assert "$x$" not in page
