import itertools
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from estimator import DictionarySpice, OnlineSpice, Sinusoids, dumps, loads
from estimator.solvers import Budget, posterior
from estimator.solvers.terms import Terms
from tests.scenes import decibels, fitted, gaussian, scene

both_types = pytest.mark.parametrize("dtype", [float, complex])


def covered(estimate, rows, values, **options):
    lower, upper = (bound.view(float) for bound in estimate.interval(rows, **options))
    return np.mean((lower < values.view(float)) & (values.view(float) < upper))


def test_on_the_papers_scene_it_is_the_oracle():
    found, estimates, oracles, inside = [], [], [], []
    for seed in range(60):
        rows, values, theta = scene(350, seed=seed)
        estimate, support = fitted(rows[:250], values[:250]).auto(), np.flatnonzero(theta)
        oracle = np.zeros(500)
        oracle[support] = np.linalg.lstsq(rows[:250, support], values[:250])[0]
        found.append(np.array_equal(estimate.support, support) and not estimate.warnings)
        estimates.append(estimate.theta)
        oracles.append(oracle)
        inside.append(covered(estimate, rows[250:], values[250:]))
    assert np.mean(found) >= 0.9
    assert decibels(estimates, theta) < decibels(oracles, theta) + 0.5
    assert 0.92 <= np.mean(inside) <= 0.98


def test_on_pure_noise_it_finds_nothing():
    rngs = map(np.random.default_rng, range(100))
    sizes = [len(fitted(r.normal(size=(120, 80)), r.normal(size=120)).auto().support) for r in rngs]
    assert sizes.count(0) >= 95


@both_types
def test_on_a_dense_theta_it_is_near_the_ridge_that_is_told_the_noise(dtype):
    ours, told, inside = 0.0, 0.0, []
    for rng in map(np.random.default_rng, range(8)):
        rows, theta = gaussian(rng, (390, 60), dtype), gaussian(rng, 60, dtype)
        values = rows @ theta + 2.5 * gaussian(rng, 390, dtype)
        model = fitted(rows[:90], values[:90])
        estimate = model.auto()
        ours += np.linalg.norm(estimate.theta - theta) ** 2
        told += np.linalg.norm(model.ridge(2.5**2).theta - theta) ** 2
        inside.append(covered(estimate, rows[90:], values[90:]))
    assert ours < 1.15 * told
    assert 0.92 <= np.mean(inside) <= 0.98


def enumerated(rows, values):
    """Probabilities and the posterior mean: a sum over every support and choice of slabs."""
    (n, p), lengths = rows.shape, np.linalg.norm(rows, axis=0)
    columns, y = rows / lengths, values / np.linalg.norm(values)
    gram, cross = columns.T @ columns, columns.T @ y
    scales = np.logspace(-2, 9, 56)
    shape, rate = posterior.SCALE_PRIOR
    of_size = np.concatenate([[0], np.cumsum(np.log(posterior.entry_odds(p)))])
    logs, means, supports = [], [], []
    for flags in itertools.product([False, True], repeat=p):
        support, size = np.flatnonzero(flags), sum(flags)
        slabs = np.array([*itertools.product(range(4), repeat=size)], int)
        # The Dirichlet prior on the slabs' shares, as an urn
        shares = np.zeros(len(slabs))
        for i in range(size):
            earlier = (slabs[:, :i] == slabs[:, [i]]).sum(axis=1)
            weights = np.array(posterior.SLAB_PRIOR)
            shares += np.log((earlier + weights[slabs[:, i]]) / (i + weights.sum()))
        variances = scales[:, None, None] * np.array(posterior.SPREADS)[slabs]
        precision = gram[np.ix_(support, support)] + np.eye(size) / variances[..., None]
        x = np.linalg.solve(precision, cross[support, None])[..., 0]
        evidence = -np.linalg.slogdet(precision)[1] - np.log(variances).sum(axis=-1)
        evidence -= n * np.log(1 - x @ cross[support])
        log = evidence / 2 + shares + (-shape * np.log(scales) - rate / scales)[:, None]
        mean = np.zeros(p)
        mean[support] = np.tensordot(np.exp(log - logsumexp(log)), x, 2)
        logs.append(logsumexp(log) + of_size[size])
        means.append(mean)
        supports.append(flags)
    weights = np.exp(logs - logsumexp(logs))
    return weights @ supports, weights @ means * np.linalg.norm(values) / lengths


@pytest.mark.parametrize("correlation", [0.0, 0.9, 0.995])
@pytest.mark.parametrize("seed", range(2))
def test_it_agrees_with_an_enumeration_of_all_supports(seed, correlation):
    rows, _, _ = scene(60, 6, seed=seed, correlation=correlation)
    values = rows @ [1.5, 0, 0.3, 0, 0, 0] + np.random.default_rng(seed + 9).normal(size=60)
    probability, mean = enumerated(rows, values)
    estimate = fitted(rows, values).auto()
    assert_allclose(estimate.probability, probability, atol=0.03)
    terms = Terms(fitted(rows, values).statistics(), None, False)
    sampled = posterior.sample_posterior(terms, np.zeros(6), Budget())
    theta, spread = (terms.problem.theta(x) for x in (sampled.mean, np.sqrt(sampled.variance)))
    assert (np.abs(theta - mean) < 0.1 * spread).all()
    # The reported theta is that mean, blended with a ridge estimate and pruned.
    assert (np.abs(estimate.theta - mean) < spread).all()


def test_terms_that_it_is_sure_of_are_real():
    sure = []
    for rng in map(np.random.default_rng, range(25)):
        rows, _, _ = scene(100, 80, seed=rng, correlation=0.8)
        theta = rng.normal(size=80) * (rng.random(80) < 0.15)
        estimate = fitted(rows, rows @ theta + rng.normal(size=100)).auto()
        sure.extend(theta[estimate.probability > 0.95] != 0)
    assert len(sure) > 75
    assert np.mean(sure) >= 0.95


@both_types
def test_equal_statistics_give_equal_answers_in_any_thread(dtype):
    model = fitted(*scene(40, 60, dtype, noise=1.0, correlation=0.7)[:2])
    first, found = model.auto(), []
    threads = [
        threading.Thread(target=lambda: found.append(loads(dumps(model)).auto())) for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(found) == 3
    for other in found:
        for field in ("theta", "probability", "std_error"):
            assert_array_equal(getattr(other, field), getattr(first, field))


def test_sweeps_and_units_do_not_change_it():
    rows, values, _ = scene(80, 30, noise=1.0)
    units, first = np.logspace(-8, 8, 30), fitted(rows, values).auto()
    other = fitted(rows * units, values * 1e5, sweeps=0).auto()
    assert_allclose(other.theta * units / 1e5, first.theta, atol=1e-8)
    assert_allclose(other.importance / 1e5, first.importance, atol=1e-8)


@both_types
@pytest.mark.parametrize("forgetting", [1.0, 0.98])
def test_errors_match_the_scatter_with_weights_an_intercept_and_forgetting(dtype, forgetting):
    ratios, inside = [], []
    for seed in range(50):
        rows, clean, theta = scene(400, 20, dtype, seed, noise=0)
        rng = np.random.default_rng(seed + 99)
        weights = rng.uniform(0.1, 10, 400)
        values = clean + 7 + 0.3 * gaussian(rng, 400, dtype) / np.sqrt(weights)
        settings = {"intercept": True, "forgetting": forgetting}
        estimate = fitted(rows[:300] + 3, values[:300], weights[:300], **settings).auto()
        errors = np.abs(estimate.theta - theta)[estimate.support] / estimate.std_error
        ratios.extend(errors[theta[estimate.support] != 0])
        inside.append(covered(estimate, rows[300:] + 3, values[300:], weight=weights[300:]))
    assert len(ratios) == 150
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.15)
    assert 0.92 <= np.mean(inside) <= 0.98


def test_a_cosine_and_its_sine_are_one_term():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 100, 150)
    model = DictionarySpice(Sinusoids(np.arange(1, 101) / 100))
    model.observe(times, np.cos(2 * np.pi * 0.3 * times) + 0.1 * rng.normal(size=150))
    estimate = model.auto()
    assert_array_equal(estimate.support, [58, 59])
    assert_array_equal(estimate.probability[::2], estimate.probability[1::2])


def test_r_squared_and_importance_are_about_the_mean():
    rows, values, _ = scene(200, 8, noise=1.0)
    estimate = fitted(rows + 50, values + 9, intercept=True).auto()
    residual = values + 9 - estimate.predict(rows + 50)
    assert estimate.r_squared == pytest.approx(1 - residual @ residual / (200 * values.var()))
    assert_allclose(
        estimate.importance, np.abs(estimate.theta * rows.std(axis=0))[estimate.support]
    )


@both_types
@pytest.mark.parametrize("n", [0, 1, 2, 3])
@pytest.mark.parametrize("intercept", [False, True])
def test_the_first_samples_give_finite_answers(dtype, n, intercept):
    model = OnlineSpice(20, dtype, intercept)
    model.update(*scene(n, 20, dtype)[:2])
    estimate = model.auto()
    assert np.isfinite([*estimate.theta, *estimate.probability, estimate.noise_std]).all()


def test_noise_free_data_with_empty_and_repeated_columns_is_fitted():
    rows, values, theta = scene(60, 20, noise=0)
    rows[:, 1], rows[:, 2] = 0, rows[:, 0]
    estimate = fitted(rows, values).auto()
    assert_allclose(estimate.predict(rows), values, atol=1e-5)
    assert estimate.theta[0] + estimate.theta[2] == pytest.approx(theta[0], abs=1e-5)
    assert estimate.probability[1] == 0
