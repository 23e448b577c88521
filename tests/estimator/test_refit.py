import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

from estimator import InvalidInputError
from tests.scenes import decibels, fitted, scene


def test_on_the_papers_scene_it_finds_the_support_and_its_intervals_cover():
    found, estimates, oracles, covered = [], [], [], []
    for seed in range(100):
        rows, values, theta = scene(350, seed=seed)
        estimate, support = fitted(rows[:250], values[:250]).refit(), np.flatnonzero(theta)
        oracle = np.zeros(500)
        oracle[support] = np.linalg.lstsq(rows[:250, support], values[:250])[0]
        lower, upper = estimate.interval(rows[250:])
        found.append(np.array_equal(estimate.support, support))
        estimates.append(estimate.theta)
        oracles.append(oracle)
        covered.append((lower < values[250:]) & (values[250:] < upper))
    assert np.mean(found) >= 0.9
    assert decibels(estimates, theta) < decibels(oracles, theta) + 2
    assert 0.93 <= np.mean(covered) <= 0.97


def test_on_pure_noise_it_finds_nothing():
    sizes = []
    for seed in range(100):
        rows, values, theta = scene(250, seed=seed)
        sizes.append(len(fitted(rows, values - rows @ theta).refit().support))
    assert sizes.count(0) >= 95


@pytest.mark.parametrize(("dtype", "forgetting"), [(complex, 1.0), (float, 0.97)])
def test_standard_errors_and_intervals_match_the_scatter(dtype, forgetting):
    ratios, covered = [], []
    for seed in range(150):
        rows, values, theta = scene(300, 30, dtype, seed)
        estimate = fitted(rows[:200], values[:200], forgetting=forgetting).refit()
        errors = np.abs(estimate.theta - theta)[estimate.support] / estimate.std_error
        ratios.extend(errors[theta[estimate.support] != 0])
        lower, upper = estimate.interval(rows[200:])
        for part in (np.real, np.imag)[: 1 + (dtype is complex)]:
            covered.append((part(lower) < part(values[200:])) & (part(values[200:]) < part(upper)))
    assert len(ratios) == 450
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.1)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_errors_and_intervals_equal_those_of_statsmodels():
    rows, values, _ = scene(45, 10)
    weights = np.linspace(0.5, 2, 45)
    estimate = fitted(rows[:40] + 2, values[:40], weights[:40], intercept=True).refit()
    design = sm.add_constant(rows[:, estimate.support] + 2)
    reference = sm.WLS(values[:40], design[:40], weights[:40]).fit()
    assert_allclose([estimate.intercept, *estimate.theta[estimate.support]], reference.params)
    assert_allclose(estimate.std_error, reference.bse[1:])
    expected = reference.get_prediction(design[40:], weights=weights[40:]).conf_int(True, 0.1)
    assert_allclose(np.transpose(estimate.interval(rows[40:] + 2, 0.9, weights[40:])), expected)


def test_a_term_that_later_ones_explain_is_dropped():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(400, 6))
    rows[:, 2] = rows[:, 0] + rows[:, 1] + 0.3 * rows[:, 2]  # The greedy first choice
    model = fitted(rows, rows[:, 0] + rows[:, 1] + 0.1 * rng.normal(size=400))
    assert 2 in model.exact().support
    assert_array_equal(model.refit().support, [0, 1])


@pytest.mark.parametrize("n", [40, 300])
def test_noise_free_data_gives_the_truth_and_a_warning(n):
    rows, values, theta = scene(n, 100, noise=0)
    estimate = fitted(rows, values).refit()
    assert_array_equal(estimate.support, np.flatnonzero(theta))
    assert_allclose(estimate.theta, theta, atol=1e-12)
    assert [warning.code for warning in estimate.warnings] == ["residual_unresolved"]


def test_a_support_that_the_samples_cannot_justify_is_cut_with_a_warning():
    rows = np.random.default_rng(0).normal(size=(30, 500))
    estimate = fitted(rows, rows[:, :9] @ 4.0 ** np.arange(9)).refit()
    assert_array_equal(estimate.support, range(3, 9))
    assert "too_few_samples" in [warning.code for warning in estimate.warnings]


def test_an_interval_needs_samples_and_a_level():
    with pytest.raises(InvalidInputError, match="more samples"):
        fitted(*scene(1, 3)[:2], intercept=True).refit().interval([1, 2, 3])
    with pytest.raises(InvalidInputError, match="level"):
        fitted(*scene(30, 3)[:2]).refit().interval([1, 2, 3], 95)
