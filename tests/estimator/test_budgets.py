"""A solve that is stopped gives a usable answer, and says that it was cut short."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimator.solvers import SOLVERS, Budget
from estimator.solvers.cholesky import AT_ONCE
from tests.hard_cases import codes
from tests.scenes import fitted, gaussian, scene

OPTIONS = {"lasso": {"lam": 0.1}, "ridge": {"lam": 0.1}}


class Counted(Budget):
    """Runs out after so many looks, where a clock would make the test depend on the machine."""

    def __init__(self, looks):
        super().__init__(1000)
        self.looks = looks

    @property
    def seconds_left(self):
        self.looks -= 1
        return 1000 if self.looks > 0 else -1


@pytest.fixture(scope="module", params=[float, complex])
def large(request):
    """With more columns than are factorised in one step."""
    rows, _, _ = scene(AT_ONCE + 300, AT_ONCE + 70, request.param, correlation=0.95)
    rng = np.random.default_rng(1)
    values = rows @ gaussian(rng, rows.shape[1], request.param) + rng.normal(size=len(rows))
    return rows, values, fitted(rows, values, sweeps=0).statistics()


@pytest.mark.parametrize("looks", [1, 4])
@pytest.mark.parametrize("name", SOLVERS)
def test_every_solver_stops_when_it_is_told_to(large, name, looks):
    budget = Counted(looks)
    estimate = SOLVERS[name].solve(large[2], budget, **OPTIONS.get(name, {}))
    assert "not_converged" in codes(estimate)
    assert np.isfinite(estimate.theta).all()
    assert budget.looks > -100


def test_a_factorisation_in_steps_is_as_exact_as_one_at_once(large):
    rows, values, statistics = large
    gram, cross = rows.conj().T @ rows, rows.conj().T @ values
    ridge = SOLVERS["ridge"].solve(statistics, Budget(1000), lam=3.0)
    assert_allclose(ridge.theta, np.linalg.solve(gram + 3 * np.eye(len(gram)), cross), atol=1e-8)
    plain = SOLVERS["ls"].solve(statistics, Budget(1000))
    assert_allclose(plain.theta, np.linalg.solve(gram, cross), atol=1e-7)
    variances = np.linalg.inv(gram).diagonal().real
    assert_allclose(plain.std_error, plain.noise_std * np.sqrt(variances))
