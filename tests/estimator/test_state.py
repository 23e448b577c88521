import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from estimator import InvalidStateError, MergeError, OnlineSpice, dumps, loads
from tests.scenes import fitted, scene
from tests.states import altered


@pytest.fixture(scope="module")
def state():
    return dumps(fitted(*scene(70, 6)[:2], intercept=True))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("sweeps", [0, 1])
@pytest.mark.parametrize("cut", [0, 77, 200])
def test_two_parts_merge_into_the_whole(dtype, intercept, sweeps, cut):
    rows, values, _ = scene(200, 30, dtype)
    rows[77:] += 0.5
    rows, values, weights = rows + 1e9 * intercept, values + 5, np.linspace(0.5, 2, 200)
    whole, first, second = (
        fitted(rows[part], values[part], weights[part], intercept=intercept, sweeps=sweeps)
        for part in (slice(None), slice(cut), slice(cut, None))
    )
    first.merge(loads(dumps(second)))
    first = loads(dumps(first))
    assert first.n == 200
    assert_allclose(first.statistics().gram, whole.statistics().gram, atol=1e-10)
    assert_allclose(first.exact().theta, whole.exact().theta, atol=1e-6)
    assert_allclose(first.ls().predict(rows), whole.ls().predict(rows), atol=1e-4)
    if sweeps:
        assert first.online().objective == pytest.approx(whole.exact().objective, rel=0.05)


@pytest.mark.parametrize(
    ("ours", "theirs", "reason"),
    [
        ({}, {"p": 4}, "differ in p"),
        ({}, {"intercept": True, "dtype": complex}, "differ in dtype, intercept"),
        ({"features": "abc"}, {"features": "abd"}, "differ in features"),
        ({"forgetting": 0.9}, {"forgetting": 0.9}, "forgetting"),
    ],
)
def test_a_merge_with_no_meaning_is_refused(ours, theirs, reason):
    with pytest.raises(MergeError, match=reason):
        OnlineSpice(3, **ours).merge(OnlineSpice(**{"p": 3} | theirs))


@given(data=st.data())
def test_a_damaged_byte_is_refused_or_harmless(state, data):
    damaged = bytearray(state)
    damaged[data.draw(st.integers(0, len(state) - 1))] ^= data.draw(st.integers(1, 255))
    try:
        model = loads(bytes(damaged), trusted=True)
    except InvalidStateError:
        return
    assert dumps(model) == state


def test_the_checksum_notices_one_bit_of_one_number(state):
    damaged = bytearray(state)
    damaged[state.index(loads(state).theta.tobytes())] ^= 1
    with pytest.raises(InvalidStateError, match="'theta' is damaged"):
        loads(bytes(damaged))


def flip_one_correlation(gram):
    return np.r_[gram[0], 0.999 * np.sqrt(gram[0] * gram[6]), gram[2:]]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"manifest": {"version": 2}}, "version 2"),
        ({"manifest": {"sources": ["a"]}}, "keeps no history"),
        ({"totals": {"n": -1}}, "its n is -1"),
        ({"totals": {"n": 71}}, "mass and n disagree"),
        ({"totals": {"energy": float("nan")}}, "its energy is nan"),
        ({"totals": {"energy": 1.0}}, "correlation is above 1"),
        ({"totals": {"held_count": 999}}, "more than a block"),
        ({"gram": np.negative}, "negative"),
        ({"gram": flip_one_correlation}, "not positive semidefinite"),
        ({"gram": lambda gram: gram[1:]}, "settings call for"),
        ({"gram": lambda gram: gram.astype(object)}, "must hold numbers"),
        ({"cross": lambda cross: cross + np.inf}, "NaN or infinity"),
        ({"diagonal": lambda diagonal: diagonal * 2}, "diagonal"),
        ({"theta": lambda theta: theta + 1}, "does not match theta"),
        ({"mean": lambda mean: mean + 1e200}, "mean is out of range"),
    ],
)
def test_a_state_that_no_data_could_give_is_refused(state, changes, reason):
    assert loads(altered(state)).n == 70
    with pytest.raises(InvalidStateError, match=reason):
        loads(altered(state, **changes))


def test_sizes_are_checked_before_memory_is_taken(state):
    settings = loads(state).settings
    claims = [altered(state, manifest={"settings": settings | {"p": p}}) for p in (4096, 10**9)]
    bomb = altered(state, theta=lambda _: np.zeros(10**7))
    tracemalloc.start()
    for upload in (*claims, bomb, b"", state[:500]):
        with pytest.raises(InvalidStateError):
            loads(upload)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
