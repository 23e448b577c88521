"""window=auto, on streams whose changes are known."""

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import nile

from estimator import OnlineSpice
from tests.drifts import drifting
from tests.faults import NOISE, clean
from tests.hard_cases import codes


def recent(stream, **options):
    model = OnlineSpice(stream.rows.shape[1], stream.rows.dtype, sweeps=0, history=True, **options)
    model.update(stream.rows, stream.values)
    return model.auto(window="auto")


def test_a_still_stream_keeps_all_of_its_history():
    shapes = [(5, float), (50, float), (20, complex), (1, float)]
    streams = [clean(seed, *shapes[seed % 4]) for seed in range(60)]
    assert sum(recent(s, intercept=i % 3 == 0).n_used < 3000 for i, s in enumerate(streams)) <= 3


@pytest.mark.parametrize(("p", "dtype"), [(5, float), (50, complex), (200, float)])
@pytest.mark.parametrize(
    ("drift", "age"), [("Jumped 1,000 samples ago", 1000), ("Jumped 150 ago", 150)]
)
def test_it_starts_just_after_a_jump(drift, age, p, dtype):
    found = recent(stream := drifting(drift, 0, p, dtype))
    assert 0.75 * age < found.n_used <= age
    assert stream.error(found.theta) < 5 * NOISE**2 / age
    assert not codes(found)


def test_it_follows_a_walk_nearly_as_well_as_the_best_forgetting():
    errors = []
    for seed in range(8):
        stream = drifting("Random walk, steps of 0.003", seed, p=10)
        forgetful = OnlineSpice(10, sweeps=0, forgetting=0.97)  # 1 − step / noise
        forgetful.update(stream.rows, stream.values)
        errors.append([stream.error(found.theta) for found in (recent(stream), forgetful.auto())])
    assert np.divide(*np.mean(errors, axis=0)) < 2


def test_a_change_in_one_of_many_coefficients_is_found():
    stream = clean(p=80)
    stream.theta = stream.rng.normal(size=80)
    stream.values = stream.rows @ stream.theta + NOISE * stream.rng.normal(size=3000)
    stream.values[2560:] += 0.1 * stream.rows[2560:, np.abs(stream.theta).argmin()]
    assert recent(stream).window.first == pytest.approx(2561, abs=64)


@pytest.mark.parametrize("seed", range(3))
def test_more_noise_is_no_change_and_a_wild_sample_is_left_behind(seed):
    stream = clean(seed, p=10)
    stream.add_noise(slice(2700, None), 0.4)
    assert recent(stream).n_used == 3000
    stream = clean(seed, p=10)
    stream.set_y(700, 1e30)
    assert recent(stream, intercept=True).window.first == 769


def test_noise_that_is_correlated_in_time_is_mostly_no_change():
    kept = []
    for seed in range(10):
        stream = clean(seed, p=6)
        noise = lfilter([0.6], [1, -0.8], stream.noise)
        stream.rows = lfilter([0.44], [1, -0.9], stream.rows, axis=0)
        stream.values = stream.rows @ stream.theta + noise
        stream.values[2048:] += 0.15 * (seed % 2) * stream.rows[2048:, 0]
        found = recent(stream, intercept=True)
        kept.append(found.n_used)
        assert ("uncertain_change" in codes(found)) == (found.n_used < 3000)
    assert (np.median(kept[::2]), np.median(kept[1::2])) == (3000, 952)


def test_noise_free_samples_are_one_stretch_until_theta_changes():
    stream = clean(p=10)
    stream.values = stream.rows @ stream.theta
    assert recent(stream).n_used == 3000
    stream.values[:1024] *= 1.001
    assert recent(stream).window.first == 1025


@pytest.mark.parametrize("intercept", [False, True])
def test_the_nile_fell_after_1898(intercept):
    """Cobb (1978) dates the change in this series."""
    flows = nile.load_pandas().data
    model = OnlineSpice(1, intercept=intercept, history=True)
    model.update(np.ones((100, 1)), flows["volume"])
    first_low = int(np.flatnonzero(flows["year"] == 1899)[0]) + 1
    [around] = [each for each in model.slices() if each.first <= first_low <= each.last]
    assert model.auto(window="auto").window.first in (around.first, around.last + 1)
