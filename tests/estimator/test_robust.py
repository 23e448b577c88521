"""Robust models, against plain ones that are told which samples are bad."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest

from estimator import (
    DictionarySpice,
    Fir,
    InvalidStateError,
    MergeError,
    OnlineSpice,
    Sinusoids,
    SpiceRegressor,
    dumps,
    loads,
)
from tests import hard_cases
from tests.faults import FAULTS, NOISE, clean, faulty
from tests.hard_cases import codes
from tests.scenes import gaussian, published
from tests.states import altered


def robust(stream, named=True, **options):
    model = OnlineSpice(stream.rows.shape[1], stream.rows.dtype, robust=True, **options)
    model.update(stream.rows, stream.values, source=stream.sources if named else "")
    return model


def told(stream, **options):
    model = OnlineSpice(stream.rows.shape[1], stream.rows.dtype, **options)
    model.update(stream.rows[~stream.is_bad], stream.values[~stream.is_bad])
    return model


def loss(streams, named=True, **options):
    """In dB, of least squares on the true support, which adds no luck of its own."""
    errors = [
        [s.error(model.ls(np.flatnonzero(s.theta)).theta) for model in pair]
        for s in streams
        for pair in [(robust(s, named, **options), told(s, **options))]
    ]
    return 10 * np.log10(np.divide(*np.mean(errors, axis=0)))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("p", "dtype", "seeds"), [(5, float, 12), (50, complex, 6), (500, float, 1)]
)
def test_it_does_nearly_as_well_as_being_told(fault, p, dtype, seeds):
    limit = {"None": 0.3, "Cauchy noise": 4}.get(fault, 1.5)
    assert loss([faulty(fault, seed, p, dtype) for seed in range(seeds)]) < limit


@pytest.mark.parametrize("fault", ["One source has noise 5", "One source sends 1.8 y + 32"])
@pytest.mark.parametrize("batch", [100, 375])
@pytest.mark.parametrize("turn", [0, 1, 7])
def test_a_bad_source_may_send_in_batches_and_even_first(fault, batch, turn, monkeypatch):
    streams = [clean(seed, batch=batch) for seed in range(4)]
    for stream in streams:
        monkeypatch.setattr(stream, "one_source", lambda s=stream: s.sources == f"device-{turn}")
        FAULTS[fault](stream)
    assert loss(streams) < 2


@pytest.mark.parametrize("place", [0, 1, 5, 100, 255, 256, 2999])
@pytest.mark.parametrize("size", [9999, 3.4e38, -1e100])
@pytest.mark.parametrize("options", [{}, {"intercept": True, "sweeps": 0}], ids=str)
def test_one_wild_value_is_set_aside_wherever_it_falls(place, size, options):
    for column in (None, "used", "unused"):
        stream = clean(p=12)
        if column is None:
            stream.set_y(place, size)
        else:
            stream.rows[place, np.flatnonzero((stream.theta != 0) == (column == "used"))[0]] = size
        found = robust(stream, **options).refit()
        assert (found.n, found.n_used, found.set_aside, codes(found)) == (3000, 2999, 1, [])
        assert stream.error(found.theta) < 1e-5


def test_every_estimate_can_be_read_from_the_first_sample_on():
    stream, model = faulty("The first y is 9,999", p=5), OnlineSpice(5, robust=True)
    for n in range(1, 41):
        model.update(stream.rows[n - 1], stream.values[n - 1])
        found = [model.solve(name) for name in ("auto", "exact", "refit", "ls")]
        for estimate in (*found, model.online(), model.ridge(1), model.lasso(1)):
            assert estimate.n == n
            assert n < 20 or stream.error(estimate.theta) < 0.1


@pytest.mark.parametrize("span", [(0, 400), (100, 200), (1000, 2000), (2500, 3000)])
@pytest.mark.parametrize("fault", ["y", "h", "both", "noise"])
def test_a_stuck_or_raving_sensor_is_no_change_of_theta(span, fault):
    stream, rows = clean(), slice(*span)
    if fault == "noise":
        stream.add_noise(rows, 20)
    if fault in ("y", "both"):
        stream.set_y(rows, -200)
    if fault in ("h", "both"):  # A column that starts out constant cannot be told from a late one.
        stream.set_h(slice(span[0] + 20 * (fault == "h"), span[1]), -200)
    found = robust(stream, named=False, intercept=True).refit()
    assert stream.error(found.theta) < 1e-5
    assert codes(found) == ["drift"] * (span[1] == 3000)


def test_a_source_loses_weight_and_regains_it():
    stream = clean(n=6000)
    stream.add_noise((stream.sources == "device-3") & (np.arange(6000) < 3000), 0.5)
    model, weights = OnlineSpice(50, robust=True), []
    for half in (slice(3000), slice(3000, None)):
        model.update(stream.rows[half], stream.values[half], source=stream.sources[half])
        weights.append({report.source: report.weight for report in model.sources()})
    assert weights[0].pop("device-3") == pytest.approx(1 / 26, rel=0.7)
    assert {*weights[0].values(), *weights[1].values()} == {1}


def assert_as_plain(stream, most_set_aside, **options):
    found, plain = robust(stream, **options).refit(), told(stream, **options).refit()
    assert found.set_aside <= most_set_aside
    assert stream.error(found.theta) < 2 * stream.error(plain.theta) + 1e-18


@pytest.mark.parametrize("place", [100, 1500])
@pytest.mark.parametrize("forgetting", [1, 0.99])
@pytest.mark.parametrize("change", ["new", "small", "dense"])
@pytest.mark.parametrize("dtype", [float, complex])
def test_a_real_change_is_learnt(place, forgetting, change, dtype):
    stream = clean(dtype=dtype)
    noise, dense = stream.noise, gaussian(stream.rng, 50, dtype)
    stream.theta = {"new": np.roll(stream.theta, 1), "small": 1.2 * stream.theta}.get(change, dense)
    stream.values[place:] = (stream.rows @ stream.theta + noise)[place:]
    assert_as_plain(stream, 110 if place == 100 else 0.01 * len(noise), forgetting=forgetting)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("kind", ["step", "noise", "rare", "once", "large"])
def test_a_column_that_first_moves_late_is_learnt(kind, intercept):
    stream = clean()
    noise, column = stream.noise, np.flatnonzero(stream.theta == 0)[0]
    moves = {"step": 1, "rare": stream.some(0.01), "once": np.arange(3000) == 2000}
    stream.rows[:, column] *= 1e3 if kind == "large" else 1
    stream.rows[:, column] = moves.get(kind, stream.rows[:, column]) * (np.arange(3000) >= 1500)
    stream.theta[column] = 5
    stream.values = stream.rows @ stream.theta + noise
    found = robust(stream, intercept=intercept).refit()
    assert found.set_aside == 0
    assert found.theta[column] == pytest.approx(5, abs=3 * NOISE)


@pytest.mark.parametrize("place", [0, 50, 2000])
@pytest.mark.parametrize("columns", ["one", "all"])
def test_a_rare_but_true_large_input_is_learnt(place, columns):
    stream = clean()
    noise = stream.noise
    stream.rows[place, np.flatnonzero(stream.theta)[0] if columns == "one" else ...] *= 1000
    stream.values = stream.rows @ stream.theta + noise
    assert_as_plain(stream, 0)


@pytest.mark.parametrize("step", [0, 1, 5])
def test_noise_free_and_quantised_data_are_learnt(step):
    stream = clean()
    stream.values = stream.rows @ stream.theta
    stream.values = step * np.round(stream.values / step) if step else stream.values
    assert_as_plain(stream, 0)
    stream.set_y([7, 900], 9999)
    assert_as_plain(stream, 2)


@pytest.mark.parametrize("case", [hard_cases.peaks, hard_cases.slow_plant])
def test_ordered_streams_are_learnt(case):
    rows, values, theta = case()
    model = OnlineSpice(len(theta), robust=True)
    model.update(rows, values)
    assert model.auto().set_aside < 0.05 * len(rows)
    np.testing.assert_allclose(model.auto().theta, theta, atol=0.05)


def test_an_error_is_judged_by_its_weight():
    stream = clean()
    weights = 10 ** stream.rng.uniform(-4, 4, 3000)
    stream.values = stream.rows @ stream.theta + stream.noise / np.sqrt(weights)
    stream.values[::50] += 3 / np.sqrt(weights[::50])
    model = OnlineSpice(50, robust=True)
    model.update(stream.rows, stream.values, weights)
    assert model.refit().set_aside == 60
    assert model.refit().noise_std == pytest.approx(NOISE, rel=0.05)


@pytest.mark.parametrize(("taps", "place"), [(16, 0), (16, 1500), (200, 0), (200, 1500)])
@pytest.mark.parametrize("size", [9999, 3.4e38])
def test_a_bad_input_spoils_only_the_rows_that_hold_it(taps, place, size):
    rng, response = np.random.default_rng(0), 0.8 ** np.arange(taps)
    inputs = rng.normal(size=3000)
    values = np.convolve(inputs, response)[:3000] + NOISE * rng.normal(size=3000)
    inputs[place] = size
    model = DictionarySpice(Fir(taps), robust=True)
    model.observe(inputs, values)
    assert model.auto().set_aside == taps
    np.testing.assert_allclose(model.auto().theta, response, atol=0.02)


def test_a_spectrum_on_a_grid_ignores_spikes():
    rng = np.random.default_rng(0)
    times = np.sort(rng.uniform(0, 100, 1000))
    values = 2 * np.cos(2 * np.pi * 0.3 * times) + NOISE * rng.normal(size=1000)
    values[::40] = 500
    model = DictionarySpice(Sinusoids(np.arange(1, 11) / 10), intercept=True, robust=True)
    model.observe(times, values)
    [line] = model.components(model.refit())
    assert (line["frequency"], line["amplitude"]) == pytest.approx((0.3, 2), rel=0.01)


def test_air_quality_with_its_marks_for_no_reading_left_in():
    frame = pd.read_csv(published("tables/AirQualityUCI.csv"), sep=";", decimal=",")
    frame = frame.filter(regex=r"^(PT08.*|C6H6.*|T|RH|AH)$").dropna()
    is_valid, values = (frame != -200).all(axis=1), frame.pop("C6H6(GT)")
    marked = SpiceRegressor(estimate="auto", robust=True).fit(frame, values)
    skipped = SpiceRegressor(estimate="auto").fit(frame[is_valid], values[is_valid])
    errors = [np.linalg.norm((m.predict(frame) - values)[is_valid]) for m in (marked, skipped)]
    assert errors[0] < 1.1 * errors[1]
    assert (~is_valid).sum() <= marked.estimate_.set_aside < 0.06 * len(frame)


def eventful(seed):
    """A stream that may hold any mix of faults, changes and degenerate stretches."""
    rng = np.random.default_rng(seed)
    p, n = int(rng.choice([1, 2, 7, 20])), int(rng.choice([30, 700, 1500]))
    stream = clean(seed, p, rng.choice([float, complex]), n, int(rng.choice([1, 30, 300])))
    for _ in range(rng.integers(5)):
        start = int(rng.choice([0, rng.integers(n)]))
        rows, column = slice(start, start + int(rng.choice([1, 20, n // 2]))), rng.integers(p)
        size = rng.choice([0, 1e-200, 1e-20, 3, 1e4, 3.4e38, 1e98])
        match rng.integers(7):
            case 0:
                stream.values[rows] = size
            case 1:
                stream.rows[rows, column] = size
            case 2:
                stream.rows[rows] = stream.values[rows] = size
            case 3:
                stream.add_noise(rows, size)
            case 4:
                stream.values[rows] = np.sign(stream.rows[rows, column]) * size
            case 5:
                stream.rows[rows, column] = size * stream.some(0.05)[rows]
            case 6:
                stream.values[rows] += 10 * stream.rows[rows, column] / max(size, 1)
    for part in (stream.rows, stream.values):
        np.clip(part.view(float), -1e99, 1e99, out=part.view(float))
    weights = 10 ** (rng.choice([0, 0, 2, 30]) * rng.uniform(-1, 1, n))
    options = {"intercept": rng.integers(2), "sweeps": int(rng.integers(2))}
    return stream, weights, options | {"forgetting": rng.choice([1, 1, 0.99, 0.5])}


def check_eventful(seed, is_robust=True):
    stream, weights, options = eventful(seed)
    samples, n = (stream.rows, stream.values, weights, stream.sources), len(weights)
    whole, cut = (
        OnlineSpice(len(stream.theta), stream.rows.dtype, robust=is_robust, **options) for _ in "ab"
    )
    whole.update(*samples)
    for part in np.split(np.arange(n), np.sort(stream.rng.integers(n, size=6))):
        cut.update(*(column[part] for column in samples))
        cut = loads(dumps(cut))
    assert dumps(cut) == dumps(whole)
    found = whole.online()
    assert found.n == n == sum(report.n for report in whole.sources())
    assert found.set_aside == sum(report.set_aside for report in whole.sources())
    if options["forgetting"] == 1:
        cut.merge(whole)
        cut.update(*samples)
        assert loads(dumps(cut)).n == 3 * n


@pytest.mark.parametrize("seed", range(60))
def test_the_state_depends_on_the_order_of_the_samples_alone(seed):
    check_eventful(seed, is_robust=seed % 4 > 0)


def test_memory_is_bounded():
    sizes = [len(dumps(robust(faulty("20% of y have noise 20", p=5, n=n)))) for n in (3000, 60_000)]
    assert max(sizes) < 40_000


@pytest.mark.parametrize("first", [0, 2, 100, 1500])
def test_merged_models_stay_robust(first):
    stream = faulty("5% of y have noise 20")
    parts = [OnlineSpice(50, robust=True) for _ in range(2)]
    for model, rows in zip(parts, (slice(first), slice(first, 2000)), strict=True):
        model.update(stream.rows[rows], stream.values[rows])
    parts[0].merge(parts[1])
    model = pickle.loads(pickle.dumps(loads(dumps(parts[0]))))
    model.update(stream.rows[2000:], stream.values[2000:])
    assert model.refit().set_aside == pytest.approx(stream.is_bad.sum(), rel=0.1)
    assert stream.error(model.refit().theta) < 1e-5
    with pytest.raises(MergeError, match="robust"):
        model.merge(OnlineSpice(50))


@pytest.mark.parametrize("n", [100, 400])
def test_no_altered_record_gets_past_the_checks_and_then_fails(n):
    stream = faulty("20% of y have noise 20", p=3, n=1000)
    model = OnlineSpice(3, robust=True)
    model.update(stream.rows[:n], stream.values[:n], source=stream.sources[:n])
    state, refused = dumps(model), 0
    for member in ("gate", "notes", "senders", "alarms"):
        for field in range(np.load(io.BytesIO(state))[member].shape[-1]):
            for value in (0, 0.5, 1e9, 1e300):
                is_field = np.arange(40) == field
                change = {member: lambda a, f=is_field, v=value: np.where(f[: a.shape[-1]], v, a)}
                try:
                    copy = loads(altered(state, **change))
                except InvalidStateError:
                    refused += 1
                    continue
                copy.update(stream.rows[n : n + 200], stream.values[n : n + 200])
                assert loads(dumps(copy), trusted=True).online().n == n + 200
    assert refused > 30


@pytest.mark.parametrize("seed", range(6))
def test_marks_in_y_are_no_effect_of_a_rare_flag(seed):
    stream = clean(seed, p=20, n=6000)
    flags = np.flatnonzero(stream.theta == 0)
    stream.rows[:, flags] = stream.rng.random((6000, len(flags))) < 0.004
    stream.rows[:, np.flatnonzero(stream.theta)] *= 0.02
    stream.values = stream.rows @ stream.theta + NOISE * stream.rng.normal(size=6000)
    stream.set_y(stream.some(0.1), -9999)
    assert np.abs(robust(stream, intercept=True).ls().theta[flags]).max() < 0.2


def test_it_says_so_when_a_part_of_the_samples_follows_another_law():
    stream = clean(p=10)
    stream.values[stream.some(0.2)] += 2
    assert codes(robust(stream).auto()) == ["much_set_aside"]
    for fault in FAULTS:
        assert not codes(robust(faulty(fault)).auto()), fault


@pytest.mark.parametrize(("count", "intercept"), [(300, False), (300, True), (1000, True)])
def test_an_input_that_is_stuck_until_long_after_the_start_is_warned_of(count, intercept):
    stream = clean()
    stream.set_h(slice(count), -200)
    assert "declare it as missing" in robust(stream, intercept=intercept).auto().warnings[0].detail
