"""A spectrum's statistics: exact, bounded, and the same however they came together."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimator import grid
from estimator.dictionaries.spectrum import MOST_CYCLES
from estimator.kernels.spreading import COUNT, ENERGY, FIRST, NUMBER, SOURCE, WEIGHT
from estimator.solvers.lines.record import Record
from olspice import InvalidInputError, InvalidStateError, MergeError, Spectrum, dumps, loads
from tests.scenes import gaussian
from tests.spectra import codes, column, noise, observed, tone, uneven
from tests.states import altered


def samples(dtype=float, start=0.0, span=700.0, count=300):
    rng = np.random.default_rng(5)
    x = start + rng.uniform(0, span, count)
    return x, 1e6 + gaussian(rng, count, dtype), 10 ** rng.uniform(-2, 2, count)


def assert_direct_sums(model, x, y, w, max_frequency):
    """S and W with powers of x, against sums whose phases are found in exact arithmetic."""
    stretch = model.grid.stretch()
    record = Record(stretch, trend=0)
    mean = y[0] + w @ (y - y[0]) / w.sum()
    assert (stretch.n, stretch.first, stretch.last) == (len(x), x.min(), x.max())
    assert_allclose(stretch.energy, w @ np.abs(y - mean) ** 2, 1e-9)
    cells = [(Fraction(time) - Fraction(record.centre)) / Fraction(record.step) for time in x]
    powers = (np.array(cells, float) / record.span * 2)[:, None] ** np.arange(5)
    pairs = [(record.signal, w * (y - mean) / record.unit, 1), (record.window, w, 2)]
    for transform, values, reach in pairs:
        for nu in np.array([0, -0.31, 0.77, 1]) * reach * max_frequency * record.step:
            phasors = np.exp(-2j * np.pi * np.array([float(u * Fraction(nu) % 1) for u in cells]))
            found = transform.with_powers(nu, 4) * record.weight_unit
            assert_allclose(found, values * phasors @ powers, 0, 1e-9 * w.sum())


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("start", "span", "top"), [(-300, 700, 1), (1.7e9, 9, 777), (0, 9, 0.3)])
def test_the_sums_are_the_direct_ones_however_cut_and_after_a_merge(dtype, start, span, top):
    x, y, w = samples(dtype, start, span)
    whole, cut = observed(x, y, top, w), Spectrum(top, dtype=dtype)
    for part in np.split(np.arange(len(x)), [1, 2, 2, 50, 211]):
        cut = loads(dumps(cut))
        cut.observe(x[part], y[part], w[part])
    assert dumps(cut) == dumps(whole)
    merged = observed(x[:100], y[:100], top, w[:100])
    merged.merge(observed(x[100:], y[100:], top, w[100:]))
    for model in (whole, loads(dumps(merged))):
        assert_direct_sums(model, x, y, w, top)
    assert_allclose(merged.grid.blocks().extremes, whole.grid.blocks().extremes, 0)


def test_a_wild_first_value_of_no_weight_costs_no_digits():
    x, y, w = samples(span=50)
    y[0], w[0] = 1e14, 1e-30
    found = observed(x, y, 1, w).grid.stretch().energy
    assert_allclose(found, w @ (y - w @ y / w.sum()) ** 2, 1e-9)


def test_memory_follows_the_span_and_not_the_count_or_the_gaps():
    x = uneven(100_000, 1000)
    few, many, apart = (len(dumps(observed(t, t, 1))) for t in (x[:500], x, x + 1e9 * (x > 512)))
    assert many - few < 10
    assert apart < 1.3 * many


def test_the_cap_holds_the_stated_cycles():
    x = np.linspace(0, MOST_CYCLES / 0.97, 9000)
    model = observed(x + 100, x, 0.97)
    assert model.grid.stretch().n == 9000
    model.observe(x + x[-1] + 101, x)
    assert len(model.grid.keys) == grid.MOST_BLOCKS


@pytest.fixture
def small_cap(monkeypatch):
    monkeypatch.setattr(grid, "MOST_BLOCKS", 8)  # 1,024 cycles


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled", "merged"])
def test_an_endless_stream_slides_exactly(small_cap, order):
    x = np.sort(uneven(1500, 5000))
    y = np.where(x < 3000, 1e30, tone(0.3, x) + noise(x, 0.1))
    places = np.arange(1500)[:: -1 if order == "falling" else 1]
    if order in ("shuffled", "merged"):
        np.random.default_rng(0).shuffle(places)
    model = Spectrum(1)
    for part in np.split(places, 30):
        if order == "merged":
            model.merge(observed(x[part], y[part], 1))
        else:
            model.observe(x[part], y[part])
    stay = x >= 4096
    assert_direct_sums(model, x[stay], y[stay], np.ones(stay.sum()), 1)
    found = model.auto()
    assert (found.n, found.n_used, found.span.first) == (1500, stay.sum(), x[stay][0])
    assert codes(found) == ["span_limited"]
    assert_allclose(column(found, "frequency"), [0.3], 1e-3)


@pytest.mark.parametrize("wild", [0, -1e7, 47_000, 20_030 + 87_360, 1e12])
def test_a_wild_time_neither_pushes_the_data_out_nor_enters_the_fit(wild):
    x = 20_000 + np.arange(2400) / 24
    y = tone(1.93, x) + noise(x, 0.1)
    found, clean = observed(np.r_[wild, x], np.r_[9, y], 6).auto(), observed(x, y, 6).auto()
    assert (found.n, found.n_used, codes(found)) == (2401, 2400, ["stray_times"])
    assert found.components == clean.components


def test_a_stream_with_gaps_is_followed_to_its_newest_samples(small_cap):
    x = (np.arange(7)[:, None] * 384 + uneven(100, 100)).ravel()
    found = observed(x[:-30], tone(0.3, x[:-30]), 1).auto()
    assert (found.span.last, found.n_used) == (x[:-30].max(), 270)


def test_a_time_too_large_to_place_is_counted_and_left_out():
    found = observed([1e90, -1e90], [1.0, 2.0], 1).auto()
    assert (found.n, found.n_used, found.span) == (2, 0, None)
    assert codes(found) == ["span_limited", "too_few_samples"]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.observe([1, np.nan], [1, 2]), "row 1: x is NaN"),
        (lambda m: m.observe([1, 2], [1]), "y has 1 values for 2 rows"),
        (lambda m: m.observe([[1, 2]], [1]), "x must be a number or a list"),
        (lambda m: m.observe(1, 1j), "y is complex"),
        (lambda m: m.observe(1, 1, 0), "weight is 0"),
        (lambda m: Spectrum(0), "max_frequency: .* greater than 0"),
        (lambda m: Spectrum(np.nan), "max_frequency"),
        (lambda m: Spectrum(1, min_frequency=1), "must be below max_frequency"),
        (lambda m: Spectrum(1, trend=4), "trend: .* 3"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, cause):
    model = Spectrum(np.float32(1), trend=np.int64(2))
    before = dumps(model)
    with pytest.raises(InvalidInputError, match=cause):
        call(model)
    assert dumps(model) == before


def test_only_the_same_band_can_be_merged():
    with pytest.raises(MergeError, match="differ in dictionary"):
        Spectrum(1).merge(Spectrum(2))


def change(index, how):
    def changed(array):
        array[index] = how(array[index])
        return array

    return changed


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"manifest": {"n": 5}}, "counts and n disagree"),
        ({"manifest": {"n": -1}}, "its n is -1"),
        ({"manifest": {"blocks": 10**9}}, "count of blocks"),
        ({"manifest": {"blocks": 2}}, "'keys'"),
        ({"senders": lambda table: 2 * table}, "counts and n disagree"),
        ({"keys": lambda keys: keys[::-1]}, "out of order"),
        ({"keys": lambda keys: keys + 2**61}, "out of range"),
        ({"keys": lambda keys: keys + 1}, "times lie outside"),
        ({"totals": change((0, COUNT), lambda n: n - 0.5)}, "counts and n disagree"),
        ({"totals": change((0, WEIGHT), lambda w: 2 * w)}, "weights do not add up"),
        ({"totals": change((0, ENERGY), lambda e: -e)}, "too small"),
        ({"totals": change((0, ENERGY), lambda e: 1e300)}, "too large"),
        ({"totals": change((0, FIRST), lambda x: x + 50)}, "where no sample was"),
        ({"cells": change((0, 0, 500), lambda w: -1)}, "weight is negative"),
        ({"cells": change((0, 1, 500), lambda y: y + 9)}, "values do not add up"),
        ({"cells": change((0, 1, [500, 501]), lambda y: y + np.array([1e4, -1e4]))}, "above 1"),
        ({"cells": change((0, 1, 500), lambda y: np.nan)}, "NaN"),
        ({"extremes": change((0, 0, 0, SOURCE), lambda s: 2)}, "kept sample"),
        ({"extremes": change((0, 0, 0, NUMBER), lambda s: 301)}, "kept sample"),
    ],
)
def test_a_state_that_no_data_could_leave_is_refused(changes, cause):
    x, y, w = samples()
    state = dumps(observed(x, y, 1, w))
    assert dumps(loads(altered(state))) == state
    with pytest.raises(InvalidStateError, match=cause):
        loads(altered(state, **changes))


def test_every_true_state_passes_the_checks_and_can_be_solved():
    rng = np.random.default_rng(0)
    for _ in range(120):
        count, dtype = rng.choice([1, 2, 3, 9, 60]), rng.choice([float, complex])
        x = rng.choice([0, -40, 1.7e9, 1e14]) + rng.choice([0, 1e-9, 1, 300]) * rng.random(count)
        y = rng.choice([0, 1, 1e99]) + rng.choice([0, 1e-160, 1, 1e98]) * gaussian(
            rng, count, dtype
        )
        w = 10 ** (rng.choice([0, 3, 30]) * rng.uniform(-1, 1, count))
        model = observed(x, y, 1.1, w, trend=int(rng.integers(4)))
        model.merge(observed(x[::-1], y, 1.1, w[::-1], trend=model.settings["dictionary"]["trend"]))
        found = loads(dumps(model)).auto()
        assert np.isfinite([found.noise_std, found.r_squared, *found.predict(x)]).all()


@pytest.mark.parametrize("dtype", [float, complex])
def test_sources_are_the_same_however_cut_and_keep_their_errors_in_a_merge(dtype):
    x, names = uneven(900, 100), ["a", "b", "c"] * 300
    y = (tone(0.3, x) + noise(x, 0.1) + 0.4 * (np.arange(900) % 3 == 1)).astype(dtype)
    whole, cut, first, second = (Spectrum(1, dtype=dtype) for _ in range(4))
    whole.observe(x, y, source=names)
    for part in np.split(np.arange(900), [1, 2, 2, 500, 890]):
        cut.observe(x[part], y[part], source=[names[i] for i in part])
    assert dumps(cut) == dumps(whole)
    first.observe(x[:869], y[:869], source=names[:869])
    second.observe(x[869:], y[869:], source=names[869:])
    first.merge(loads(dumps(second)))
    bias = np.mean((y - whole.auto().predict(x))[1::3][-50:])
    for worst, *_ in (whole.sources(), first.sources()):
        assert (worst.source, worst.n, worst.bias) == ("b", 300, pytest.approx(bias, 1e-4))


def test_sources_beyond_the_limit_are_pooled_and_a_wild_clock_comes_first():
    model = Spectrum(1, trend=3)
    model.senders.limit = 2
    x = uneven(400, 100)
    model.observe(x, tone(0.3, x) + noise(x, 0.1), source="good")
    for name, time in (("wild", 1e90), ("third", 5.0), ("fourth", 6.0)):
        model.observe(time, tone(0.3, time), source=name)
    found = [(source.source, source.n, source.pooled) for source in loads(dumps(model)).sources()]
    assert found == [("wild", 1, False), ("good", 400, False), ("(others)", 2, True)]


@pytest.mark.parametrize("change", [lambda kept: kept + 1, lambda kept: -kept, np.zeros_like])
def test_impossible_recent_samples_are_refused(change):
    model = Spectrum(1)
    model.observe([1, 2], [3, 4], source="a")
    with pytest.raises(InvalidStateError, match="recent sample"):
        loads(altered(dumps(model), recent=change))
