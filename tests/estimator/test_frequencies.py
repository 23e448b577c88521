"""What `sinusoids` says of a grid that is too coarse, and of frequencies that have twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from olspice import DictionarySpice, OnlineSpice, Sinusoids
from tests.scenes import gaussian
from tests.spectra import codes, noise, tone, uneven

EVEN = 1000.1 + np.arange(400) * 0.25


def fitted(frequencies, x, y, **settings):
    model = DictionarySpice(Sinusoids(frequencies), y.dtype, **settings)
    model.observe(x, y + noise(x, 0.05))
    return model


def lines(model, estimate):
    return [(line["frequency"], line["amplitude"]) for line in model.components(estimate)]


@pytest.mark.parametrize("dtype", [float, complex])
def test_rows_of_the_gram_matrix_are_read_without_building_it(dtype):
    rng, model = np.random.default_rng(0), OnlineSpice(37, dtype, forgetting=0.99)
    rows = gaussian(rng, (150, 37), dtype)
    model.update(rows, gaussian(rng, 150, dtype))
    expected = (rows.conj().T * 0.99 ** np.arange(150)[::-1]) @ rows
    chosen = np.array([36, 0, 17])
    assert_allclose(model.unfolded(detached=False).rows(chosen), expected[chosen], 0, 1e-10)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    "frequencies", [np.linspace(0, 6, 121), [4.8, 3.2, 0.8, 0.3], [3.2, -0.8, 7.2]]
)
def test_of_twins_the_lowest_is_reported_and_every_estimate_warns(frequencies, intercept):
    model = fitted(frequencies, EVEN, tone(0.8, EVEN, 1), intercept=intercept)
    for estimate in (model.refit(), model.auto()):
        assert_allclose(np.abs(lines(model, estimate)), [(0.8, 1)], 0.02)
        assert (
            "at 0.8 from one at 3.2" in estimate.warnings[codes(estimate).index("aliased")].detail
        )
    for estimate in (model.online(), model.exact(), model.ridge(1)):
        assert "aliased" in codes(estimate)


def test_the_lowest_twin_wins_though_a_higher_one_lies_nearer_to_the_grid():
    x, frequencies = EVEN[:120], 3.2 + 0.0131 * np.arange(-220, 30)
    model = fitted(frequencies, x, tone(0.8, x))
    for estimate in (model.refit(), model.auto()):
        assert lines(model, estimate)[0][0] == pytest.approx(0.8, abs=0.01)
        assert "aliased" in codes(estimate)


def test_complex_twins_go_to_the_frequency_nearest_zero_unless_another_is_kept():
    model = fitted([3.2, -4.8, -0.8, 0.8], EVEN, np.exp(2j * np.pi * 3.2 * EVEN))
    assert_allclose(lines(model, model.refit()), [(-0.8, 1)], 0.02)
    assert_allclose(lines(model, model.refit(keep=[0])), [(3.2, 1)], 0.02)


@pytest.mark.parametrize("x", [uneven(400, 100), EVEN + noise(EVEN, 0.03, 3)])
def test_uneven_times_keep_a_high_frequency_and_give_no_alias(x):
    model = fitted(np.linspace(0, 6, 121), x, tone(3.2, x))
    assert_allclose(lines(model, model.refit()), [(3.2, 1)], 0.02)
    assert "aliased" not in codes(model.refit())


def test_the_fringes_of_two_bursts_are_warned_of_but_stay_in_the_search():
    x = np.r_[np.arange(100.0), 1500 + np.arange(100.0)]
    model = fitted(0.1 + np.arange(200) / 8000, x, tone(0.115, x))
    assert_allclose(lines(model, model.refit()), [(0.115, 1)], 0.02)
    assert codes(model.refit()) == ["aliased"]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("x", "sure_from"),
    [(EVEN, 1.2), (uneven(400, 100), 1.2), (np.delete(EVEN, np.s_[100:140]), 1.5)],
)
def test_a_grid_is_too_coarse_once_its_step_exceeds_what_the_span_resolves(x, sure_from, dtype):
    y = tone(0.41, x).astype(dtype)
    for cycles in (0.02, 0.2, 0.5, 0.7, sure_from, 1.6, 2, 2.07, 3.3, 5):
        model = fitted(0.31 + np.arange(30) * cycles / 100, x, y, intercept=True)
        for estimate in (model.online(), model.refit()):
            found = {"grid_too_coarse", "aliased"} & set(codes(estimate))
            assert found == ({"grid_too_coarse"} if cycles > 1 else set()), cycles


@pytest.mark.parametrize(
    ("frequencies", "count"),
    [
        (0.3 + 0.009 * np.arange(60), 400),  # Just within the resolution
        (np.linspace(0, 2, 51), 100),  # The discrete Fourier transform
        (0.2 * np.arange(1, 9), 400),  # Known harmonics
        ([0.1, 0.25, 0.4, 0.93, 1.0, 1.9], 400),
    ],
)
def test_known_frequencies_and_a_grid_that_suffices_give_no_warning(frequencies, count):
    x = EVEN[:count]
    found = codes(fitted(frequencies, x, tone(0.4, x)).refit())
    assert not {"grid_too_coarse", "aliased"} & set(found)


def test_a_coarse_grid_is_noticed_with_fewer_samples_than_columns_and_points_to_spectrum():
    x = uneven(150, 2000)
    warning = fitted(np.linspace(0.05, 6, 200), x, tone(1.37, x)).auto().warnings[0]
    assert (warning.code, "--spectrum" in warning.detail) == ("grid_too_coarse", True)


def test_with_forgetting_the_span_that_counts_is_the_remembered_one():
    frequencies, y = np.linspace(0.1, 1.9, 61), tone(0.4, EVEN)
    assert "grid_too_coarse" in codes(fitted(frequencies, EVEN, y).refit())
    assert "grid_too_coarse" not in codes(fitted(frequencies, EVEN, y, forgetting=0.95).refit())
