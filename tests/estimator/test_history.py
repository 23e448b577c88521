"""Models with history, against new models that are given only the samples in question."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimator import (
    BorderError,
    DictionarySpice,
    Fir,
    InvalidInputError,
    InvalidStateError,
    MergeError,
    OnlineSpice,
    dumps,
    loads,
)
from tests.estimator.test_robust import eventful
from tests.faults import clean, faulty
from tests.hard_cases import codes
from tests.states import altered

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


class Case:
    """A random stream, and settings to go with it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.p, n = int(rng.choice([1, 6, 40])), int(rng.choice([90, 1500, 7000]))
        self.options = {"dtype": (float, complex)[seed % 2], "intercept": seed % 4 < 2}
        stream = clean(seed, self.p, self.options["dtype"], n)
        self.rows, self.values = stream.rows, stream.values
        if self.options["intercept"]:
            self.rows, self.values = self.rows + 1e9, self.values - 1e9
        self.weights = rng.uniform(0.1, 10, n) if rng.random() < 0.5 else np.ones(n)
        self.sweeps = int(rng.integers(2))

    def model(self, chosen=slice(None), **options):
        model = OnlineSpice(self.p, sweeps=self.sweeps, **self.options, **options)
        model.update(self.rows[chosen], self.values[chosen], self.weights[chosen])
        return model

    def some_slices(self, model):
        slices = model.slices()
        first, last = np.sort(self.rng.integers(len(slices), size=2))
        return slices[first].first, slices[last].last


def assert_same_fit(found, wanted):
    assert found.n_used == wanted.n
    assert_allclose(found.theta, wanted.theta, atol=1e-6)
    assert found.objective == pytest.approx(wanted.objective, 1e-7, 1e-7)
    assert found.intercept == pytest.approx(wanted.intercept, 1e-5, 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_any_window_gives_what_its_samples_alone_would(seed):
    case = Case(seed)
    model = loads(dumps(case.model(history=True, history_slices=12)))
    for last in case.rng.integers(60, model.n, 3):
        for name, options in (("exact", {}), ("ls", {}), ("ridge", {"lam": 3.0}), ("auto", {})):
            found = model.solve(name, last=last, **options)
            assert (found.n, found.window.last) == (model.n, model.n)
            assert found.n_used == model.n + 1 - found.window.first >= last
            alone = case.model(slice(found.window.first - 1, None))
            assert_same_fit(found, alone.solve(name, **options))
    for each in model.slices("ridge", lam=1.0)[::5]:
        assert_same_fit(each.estimate, case.model(slice(each.first - 1, each.last)).ridge(1.0))


@pytest.mark.parametrize("seed", range(24))
def test_after_a_discard_it_is_as_if_the_samples_had_never_come(seed):
    case = Case(seed)
    n = len(case.values)
    sent, kept = 3 * n // 4, np.ones(n, bool)
    first, last = case.some_slices(case.model(slice(sent), history=True, history_slices=12))
    kept[first - 1 : last] = False
    case.values[first - 1] = case.rows[last - 1, 0] = 1e30
    model = case.model(slice(sent), history=True, history_slices=12)
    model.discard(first, last)
    model = loads(dumps(model))
    model.update(case.rows[sent:], case.values[sent:], case.weights[sent:])
    never = case.model(kept)
    assert model.n == n
    assert_same_fit(model.exact(), never.exact())
    assert_same_fit(model.exact(last=n), never.exact())
    assert not {"outliers", "drift"} & set(codes(model.exact()))
    assert all(each.rmse < 100 for each in model.slices())
    if case.sweeps and kept.sum() > 10 * case.p:
        assert model.online().objective < 1.01 * never.exact().objective


def test_a_discarded_value_is_nowhere_in_the_state():
    stream = clean(p=5, n=2000)
    stream.set_y([3, 1999], 1e30)
    model = OnlineSpice(5, intercept=True, history=True)
    model.update(stream.rows, stream.values, source=stream.sources)
    assert "sample 4" in model.auto().warnings[0].detail
    assert "sample 2000" in model.auto(last=500).warnings[0].detail
    for each in (model.slices()[0], model.slices()[-1]):
        model.discard(each.first, each.last)
    arrays = model.saved().arrays
    for name in arrays.keys() - {"gram", "alarms", "ends"}:
        assert np.abs(arrays[name]).max(initial=0) < 1e6, name
    assert stream.error(model.theta) < 1e-4
    assert model.prequential_rmse == pytest.approx(0.1, 0.1)
    model.update(np.vstack([stream.rows[4:100], np.ones(5)]), [*stream.values[4:100], 1e5])
    assert "sample 2097" in model.auto().warnings[0].detail


def test_slices_are_fine_when_new_coarse_when_old_and_few():
    model, sizes = OnlineSpice(2, sweeps=0, history=True), []
    for count in (50_000, 450_000):
        model.update(np.ones((count, 2)), np.arange(count))
        sizes.append(len(dumps(model)))
        slices = model.slices()
        assert [s.first for s in slices] == [1, *(s.last + 1 for s in slices[:-1])]
        assert slices[-1].last == model.n
        assert len(slices) <= 32 + 32
        assert all(s.n_used <= max(8, 0.6 * (model.n - s.last)) for s in slices)
    assert sizes[1] < 1.3 * sizes[0]


def test_periods_are_chosen_by_the_time_of_arrival():
    stream, model = clean(p=3, n=640), OnlineSpice(3, history=True)
    with pytest.raises(InvalidInputError, match="later than"):
        model.auto(since=NOON, until=NOON - timedelta(1))
    for hour, part in enumerate(np.split(np.arange(640), 5)):
        model.update(stream.rows[part], stream.values[part], at=NOON + timedelta(hours=hour))
    one, three = NOON + timedelta(hours=1), NOON + timedelta(hours=3)
    window = model.ls(since=one, until=three).window
    assert (window.first, window.last, window.since, window.until) == (129, 512, one, three)
    assert model.ls(until=three, last=100).window.first == 385
    nothing = model.auto(since=NOON + timedelta(1))
    assert (nothing.n, nothing.n_used, nothing.window) == (640, 0, None)
    assert "empty_window" in codes(nothing)


def test_what_cannot_be_done_says_why_and_changes_nothing():
    stream, model = clean(p=3, n=2000), OnlineSpice(3, history=True)
    model.update(stream.rows, stream.values)
    before = dumps(model)
    with pytest.raises(BorderError, match="nearest is 257 to 512"):
        model.discard(250, 520)
    with pytest.raises(BorderError, match="nearest is 1 to 2000"):
        model.discard(1, 2001)
    with pytest.raises(InvalidInputError, match="times of arrival"):
        model.auto(since=NOON)
    with pytest.raises(MergeError, match="history"):
        OnlineSpice(3).merge(model)
    assert dumps(model) == before
    with pytest.raises(InvalidInputError, match="created with history"):
        OnlineSpice(3).auto(last=5)
    with pytest.raises(InvalidInputError, match="forgetting"):
        OnlineSpice(3, forgetting=0.9, history=True)


@pytest.mark.parametrize("seed", range(8))
def test_a_merge_is_one_slice_and_can_be_taken_back(seed):
    case = Case(seed)
    n = len(case.values)
    third = n // 3
    model = case.model(slice(third), history=True)
    model.merge(case.model(slice(third, 2 * third), history=seed < 4))
    model.update(case.rows[2 * third :], case.values[2 * third :], case.weights[2 * third :])
    model = loads(dumps(model))
    assert (third + 1, 2 * third) in [(each.first, each.last) for each in model.slices()]
    assert_same_fit(model.exact(last=n), case.model().exact())
    model.discard(third + 1, 2 * third)
    assert_same_fit(model.exact(), case.model(np.r_[:third, 2 * third : n]).exact())


def test_a_dictionarys_window_holds_the_rows_that_it_built():
    signal = np.random.default_rng(0).normal(size=1600)
    heard = np.where(np.arange(1600) < 1024, 1, -1) * np.convolve(signal, [0, 1, 0.5])[:1600]
    model = DictionarySpice(Fir(8), history=True)
    model.observe(signal, heard + 0.01 * signal[::-1], source="left", at=NOON)
    found = model.auto(window="auto")
    assert (found.window.first, found.window.since) == (1025, NOON)
    assert_allclose(found.theta[:3], [0, -1, -0.5], atol=0.01)


def test_a_robust_model_keeps_in_its_slices_what_it_let_in():
    stream = faulty("5% of y have noise 20", p=10)
    stream.set_h(0, 3.4e38)
    stream.values[1792:2304] += 3 * stream.rows[1792:2304, 0]  # It is believed, as a change.
    model = OnlineSpice(10, robust=True, history=True)
    model.update(stream.rows, stream.values)
    assert stream.error(model.auto().theta) > 0.01
    recent = model.auto(last=600)
    shorter = OnlineSpice(10, robust=True)
    shorter.update(*(part[: recent.window.first - 1] for part in (stream.rows, stream.values)))
    assert recent.set_aside == model.auto().set_aside - shorter.auto().set_aside > 20
    model.discard(1793, 2304)
    assert stream.error(model.auto().theta) < 3e-5
    assert stream.error(model.theta) < 1e-4


@pytest.mark.parametrize("seed", range(24))
def test_whatever_happens_the_slices_add_up_and_depend_on_the_order_alone(seed):
    stream, weights, options = eventful(seed)
    options |= {"forgetting": 1.0, "robust": seed % 4 > 0, "history": True}
    rows, values, rng = stream.rows, stream.values, stream.rng
    whole, cut = (OnlineSpice(rows.shape[1], rows.dtype, **options) for _ in range(2))
    for _ in range(3):
        whole.update(rows, values, weights, stream.sources)
        for part in np.split(np.arange(len(rows)), np.sort(rng.integers(len(rows), size=4))):
            cut.update(rows[part], values[part], weights[part], stream.sources[part])
            cut = loads(dumps(cut)) if rng.random() < 0.8 else pickle.loads(pickle.dumps(cut))
        assert dumps(cut) == dumps(whole)
        parts = [each.scatter for each in whole.timeline.slices()]
        total, sums = sum(parts[1:], parts[0]), whole.statistics()
        assert total.n == whole.used
        squares = [*np.diagonal(sums.gram).real, sums.moments.energy]
        assert_allclose(total.joint().diagonal().real, squares, 1e-6, 1e-200)
        assert np.isfinite(whole.ls(time_budget=0.3, window="auto").theta).all()
        slices = whole.slices()
        first, last = np.sort(rng.integers(len(slices), size=2))
        for model in (whole, cut):
            model.discard(slices[first].first, slices[last].last)


def changed(place, value):
    def change(array):
        array = array.copy()
        array[place] = value
        return array

    return change


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"spans": changed((1, 0), 200)}, "overlap"),
        ({"spans": changed((0, 7), 100)}, "n disagree"),
        ({"spans": changed((0, 3), 1e15)}, "time"),
        ({"marks": changed((5, 0), -1)}, "out of range"),
        ({"raw": changed((5, 0), 1e200)}, "too large"),
        ({"manifest": {"discarded": -1}}, "discarded"),
        ({"manifest": {"history": {}}}, "lacks"),
        ("slice", "correlation is above 1"),
    ],
)
def test_an_impossible_history_is_refused(changes, reason):
    stream, model = clean(p=3, n=2000), OnlineSpice(3, history=True)
    model.update(stream.rows, stream.values)
    if changes == "slice":
        changes = {next(iter(model.saved().parts)): changed(1, 1e9)}
    with pytest.raises(InvalidStateError, match=reason):
        loads(altered(dumps(model), **changes))
