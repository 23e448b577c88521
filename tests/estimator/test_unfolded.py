"""Solving from the triangle and the held rows, against the rows themselves and a full snapshot."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from estimator import dumps, loads
from estimator.solvers.descent import Descent
from estimator.solvers.exact import exact
from tests.scenes import fitted, scene

pytestmark = pytest.mark.parametrize("dtype", [float, complex])
settings = pytest.mark.parametrize("options", [{}, {"sweeps": 0}, {"forgetting": 0.99}], ids=str)


@settings
@pytest.mark.parametrize("n", [20, 96, 127])
@pytest.mark.parametrize("detached", [False, True])
def test_gram_and_correlation_are_those_of_the_rows(dtype, options, n, detached):
    rows, values, _ = scene(n, 45, dtype)
    statistics = fitted(rows, values, **options).unfolded(detached=detached)
    fading = np.sqrt(options.get("forgetting", 1.0)) ** np.arange(n)[::-1]
    rows, values = rows * fading[:, None], values * fading
    unit_rows, unit_values = rows / np.linalg.norm(rows, axis=0), values / np.linalg.norm(values)

    for columns in (np.arange(45), np.array([1, 17, 44]), np.arange(0), np.array([30, 2])):
        part = unit_rows[:, columns]
        assert_allclose(statistics.unit_gram(columns), part.conj().T @ part, atol=1e-13)
    descent = Descent(statistics.normalised(), np.full(45, 0.01))
    for count in (0, 2, 100):  # The last is enough for the held rows to be folded in.
        descent.sweep(count)
        residual = unit_values - unit_rows @ descent.x
        assert_allclose(descent.correlation, unit_rows.conj().T @ residual, atol=1e-13)
        assert descent.residual_energy == pytest.approx(np.vdot(residual, residual).real, abs=1e-13)
    assert_allclose(statistics.gram, rows.conj().T @ rows, atol=1e-11)


@settings
def test_exact_is_the_full_snapshots_and_leaves_the_stream_alone(dtype, options):
    rows, values, _ = scene(200, 45, dtype)
    model = fitted(rows[:107], values[:107], **options)
    detached, start, found = model.unfolded(detached=True), model.theta, model.exact()
    assert_allclose(found.theta, exact(model.statistics(), start).theta, rtol=0, atol=1e-12)
    assert_array_equal(loads(dumps(model)).exact().theta, found.theta)

    model.update(rows[107:], values[107:])
    assert dumps(model) == dumps(fitted(rows, values, **options))
    assert_array_equal(exact(detached, start).theta, found.theta)


def test_a_model_that_is_mapped_read_only_can_be_solved(dtype):
    model = fitted(*scene(107, 45, dtype)[:2])
    expected = model.exact().theta
    model.buffers.gram.flags.writeable = False
    assert_array_equal(model.exact().theta, expected)


def test_exact_near_the_running_estimate_takes_less_memory_than_a_copy_of_gram(dtype):
    model = fitted(*scene(2020, 300, dtype)[:2])
    model.exact()
    tracemalloc.start()
    try:
        assert model.exact().converged
        assert tracemalloc.get_traced_memory()[1] < model.buffers.gram.nbytes
    finally:
        tracemalloc.stop()
