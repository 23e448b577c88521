"""What every model notices: `outliers`, `drift`, and each source's figures."""

import numpy as np
import pytest

from estimator import InvalidInputError, InvalidStateError, OnlineSpice, dumps, loads
from tests import hard_cases
from tests.faults import FAULTS, clean, faulty
from tests.scenes import gaussian
from tests.states import altered


def model_of(stream, **options):
    model = OnlineSpice(stream.rows.shape[1], stream.rows.dtype, **options)
    model.update(stream.rows, stream.values, source=stream.sources)
    return model


def faults(estimate):
    return {w.code: w.detail for w in estimate.warnings if w.code in ("outliers", "drift")}


@pytest.mark.parametrize("fault", list(FAULTS)[1:])
@pytest.mark.parametrize(
    ("p", "dtype", "sweeps"), [(5, float, 1), (50, complex, 1), (50, float, 0), (500, float, 0)]
)
def test_every_costly_fault_is_warned_of(fault, p, dtype, sweeps):
    model = model_of(faulty(fault, 1, p, dtype), sweeps=sweeps)
    assert "outliers" in faults(model.refit())
    assert "outliers" in faults(model.online())


@pytest.mark.parametrize("place", [0, 3, 40, 700, 2999])
@pytest.mark.parametrize("size", [9999, -3.4e38])
@pytest.mark.parametrize("part", ["set_y", "set_h"])
@pytest.mark.parametrize("options", [{}, {"sweeps": 0, "intercept": True}], ids=str)
def test_the_warning_names_the_sample_and_its_source(place, size, part, options):
    stream = clean(p=20)
    getattr(stream, part)(place, size)
    found = faults(model_of(stream, **options).ls())
    assert list(found) == ["outliers"]
    assert f"sample {place + 1}, from source 'device-{place % 8}'" in found["outliers"]


def test_a_glitch_is_warned_of_for_as_long_as_it_does_harm():
    stream = clean(p=5, n=100_000)
    stream.set_y(2000, 65535)
    assert "sample 2001" in faults(model_of(stream).refit())["outliers"]
    assert not faults(model_of(stream, forgetting=0.999).refit())


@pytest.mark.parametrize("sweeps", [0, 1])
@pytest.mark.parametrize("since", [150, 1000])
def test_a_change_of_theta_is_drift_until_it_is_forgotten(sweeps, since):
    stream = clean()
    stream.values[-since:] += stream.rows[-since:, 7]
    assert list(faults(model_of(stream, sweeps=sweeps).refit())) == ["drift"]
    assert not faults(model_of(stream, sweeps=sweeps, forgetting=1 - 12 / since).refit())


def test_under_one_clean_stream_in_a_hundred_is_warned_of():
    alarms = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        p, n = rng.choice([1, 4, 30]), rng.choice([20, 100, 1000])
        dtype = complex if seed % 5 == 0 else float
        rows = gaussian(rng, (n, p), dtype) + rng.choice([0, 3]) * gaussian(rng, (n, 1), dtype)
        rows = np.exp(rows / 3) if seed % 4 == 0 else rows
        noise = 10 ** rng.uniform(-4, 1) * gaussian(rng, n, dtype)
        model = OnlineSpice(p, dtype, seed % 2, seed % 3, rng.choice([1, 0.99]))
        sources = (np.arange(n) // rng.choice([1, 40]) % 5).astype(str)
        model.update(rows, rows @ gaussian(rng, p, dtype) + noise, source=sources)
        alarms.append(bool(faults(model.refit()) or faults(model.online())))
    assert np.mean(alarms) < 0.01


@pytest.mark.parametrize("case", [hard_cases.peaks, hard_cases.slow_plant])
def test_samples_that_only_surprise_the_running_estimate_are_no_fault(case):
    rows, values, _ = case()
    model = OnlineSpice(rows.shape[1])
    model.update(rows, values)
    assert not faults(model.auto())


@pytest.mark.parametrize("place", [0, 2000])
def test_a_true_large_input_is_no_outlier(place):
    stream = clean()
    noise = stream.noise
    stream.set_h(place, 9999)
    stream.values = stream.rows @ stream.theta + noise
    assert not faults(model_of(stream).refit())


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_figures_of_a_source_are_those_of_its_newest_predictions(dtype):
    stream = faulty("One source sends 1.8 y + 32", p=6, dtype=dtype, n=8 * 130)
    weights = stream.rng.uniform(1, 3, len(stream.values))
    model, errors = OnlineSpice(6, dtype), []
    for sample in zip(stream.rows, stream.values, weights, stream.sources, strict=True):
        errors.append(sample[1] - sample[0] @ model.theta)
        model.update(*sample)
    reports = model.sources()
    assert reports[0].source == stream.sources[stream.is_bad][0]
    assert [report.rmse for report in reports] == sorted((r.rmse for r in reports), reverse=True)
    for report in reports:
        own = np.flatnonzero(stream.sources == report.source)[-80:]
        newest = np.array(errors)[own]
        assert (report.n, report.set_aside, report.weight) == (130, 0, 1)
        assert report.bias == pytest.approx(np.average(newest, weights=weights[own]))
        assert report.rmse**2 == pytest.approx(np.average(abs(newest) ** 2, weights=weights[own]))


def test_findings_survive_a_merge_with_their_samples_renumbered():
    first, second = clean(n=500), clean(n=3000)
    second.set_y(2, 9999)
    second.sources = np.char.replace(second.sources, "device-7", "other")
    second.theta, first.values = first.theta, first.rows @ second.theta + first.noise
    model = model_of(first)
    model.merge(loads(dumps(model_of(second))))
    model = loads(dumps(model))
    assert "sample 503, from source 'device-2'" in faults(model.refit())["outliers"]
    counts = {report.source: report.n for report in model.sources()}
    assert (counts["device-0"], counts["device-7"], counts["other"]) == (63 + 375, 62, 375)


@pytest.mark.parametrize("source", [["a"], [1, 2], None])
def test_a_bad_source_is_refused(source):
    model = OnlineSpice(1)
    with pytest.raises(InvalidInputError, match="source"):
        model.update([[1], [2]], [1, 2], source=source)
    assert model.n == 0


@pytest.mark.parametrize("member", ["alarms", "ends", "senders"])
@pytest.mark.parametrize("change", [lambda a: a + 1e9, lambda a: -a - 1, lambda a: a[..., 1:]])
def test_a_state_with_an_impossible_record_is_refused(member, change):
    state = dumps(model_of(clean(p=3, n=50)))
    with pytest.raises(InvalidStateError):
        loads(altered(state, **{member: change}))


@pytest.mark.parametrize("count", [2, 30, 200, 1000])
@pytest.mark.parametrize("intercept", [False, True])
def test_an_input_that_starts_at_a_mark_is_told_from_one_that_starts_switched_off(count, intercept):
    def warnings(stream):
        model = OnlineSpice(50, intercept=intercept)
        model.update(stream.rows, stream.values)
        return {warning.code: warning.detail for warning in model.auto().warnings}

    marked, switched = clean(), clean()
    marked.set_h(slice(count), -200)
    assert f"sample 1, which {count - 1} more repeat" in warnings(marked)["outliers"]
    noise = switched.noise
    switched.set_h(slice(count), -200)
    switched.values = switched.rows @ switched.theta + noise
    assert not warnings(switched)


@pytest.mark.parametrize("sweeps", [0, 1])
def test_a_curve_that_is_sent_in_order_is_no_drift(sweeps):
    for seed in range(12):
        random, x = np.random.default_rng(seed), np.linspace(0, 1, 3000)
        rows, model = x[:, None] ** [1, 2, 3], OnlineSpice(3, intercept=True, sweeps=sweeps)
        model.update(rows, rows @ random.normal(size=3) + 0.002 * random.normal(size=3000))
        assert faults(model.auto()) == {}
