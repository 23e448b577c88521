"""OL-SPICE as a scikit-learn regressor. Needs the `sklearn` extra."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from estimator.arrays import Reals
from estimator.models import OnlineSpice


class SpiceRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Sparse linear regression with no penalty to tune.

    `estimate` picks what `coef_` holds. "exact" and "refit" ignore the order of the samples, and
    solve at the end of each call; "online" is the recursion's running estimate. A sample weight is
    an inverse noise variance, not a repeat count, and a weight of zero leaves its sample out.

    After fitting, `model_` is the OnlineSpice and `estimate_` the full result.
    """

    def __init__(
        self,
        *,
        estimate: Literal["online", "exact", "refit"] = "exact",
        fit_intercept: bool = True,
        sweeps: int = 1,
        forgetting: float = 1.0,
    ) -> None:
        self.estimate = estimate
        self.fit_intercept = fit_intercept
        self.sweeps = sweeps
        self.forgetting = forgetting

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from these samples alone."""
        return self._learn(X, y, sample_weight, fresh=True)

    def partial_fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Add samples to those seen so far."""
        return self._learn(X, y, sample_weight, fresh=not hasattr(self, "model_"))

    def _learn(
        self, table: Any, y: ArrayLike, sample_weight: ArrayLike | None, fresh: bool
    ) -> Self:
        if self.estimate not in ("online", "exact", "refit"):
            raise ValueError(f"estimate must be online, exact or refit, not {self.estimate!r}")
        rows, values = validate_data(self, table, y, reset=fresh, dtype=np.float64, y_numeric=True)
        weights = _check_sample_weight(sample_weight, rows, ensure_non_negative=True)
        model: OnlineSpice = (
            OnlineSpice(rows.shape[1], float, self.fit_intercept, self.sweeps, self.forgetting)
            if fresh
            else self.model_
        )
        kept = weights > 0
        model.update(rows[kept], values[kept].astype(float), weights[kept])
        self.model_: OnlineSpice = model
        self.estimate_ = getattr(model, self.estimate)()
        self.coef_: Reals = self.estimate_.theta
        self.intercept_: float = self.estimate_.intercept
        return self

    def predict(self, X: Any) -> Reals:
        check_is_fitted(self, "coef_")
        rows: Reals = validate_data(self, X, reset=False, dtype=np.float64)
        return rows @ self.coef_ + self.intercept_
