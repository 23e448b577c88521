"""OL-SPICE as a scikit-learn regressor. Needs the `sklearn` extra."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from estimator.arrays import Indices, Reals
from estimator.columns import ColumnNames, as_columns
from estimator.models import OnlineSpice


class SpiceRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Sparse linear regression with no penalty to tune.

    `estimate` picks what `coef_` holds. "auto" is the most accurate. It, "exact" and "refit" solve
    at the end of each call; "online" is the recursion's running estimate. With "auto" and "refit",
    `keep` lists columns that are always in the model, and `nonnegative` rules out negative
    coefficients. A sample weight is an inverse noise variance, not a repeat count, and a weight of
    zero leaves its sample out. With `robust`, faulty samples are set aside.

    After fitting, `model_` is the OnlineSpice and `estimate_` the full result.
    """

    def __init__(
        self,
        *,
        estimate: Literal["auto", "online", "exact", "refit"] = "exact",
        fit_intercept: bool = True,
        sweeps: int = 1,
        forgetting: float = 1.0,
        keep: Sequence[int | str] | None = None,
        nonnegative: bool = False,
        robust: bool = False,
    ) -> None:
        self.estimate = estimate
        self.fit_intercept = fit_intercept
        self.sweeps = sweeps
        self.forgetting = forgetting
        self.keep = keep
        self.nonnegative = nonnegative
        self.robust = robust

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from these samples alone."""
        return self._learn(X, y, sample_weight, fresh=True)

    def partial_fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Add samples to those seen so far."""
        return self._learn(X, y, sample_weight, fresh=not hasattr(self, "model_"))

    def _kept(self) -> Indices:
        columns = [] if self.keep is None else self.keep
        names = ColumnNames(list(getattr(self, "feature_names_in_", ())))
        return as_columns(columns, self.n_features_in_, names, "keep")

    def _learn(
        self, table: Any, y: ArrayLike, sample_weight: ArrayLike | None, fresh: bool
    ) -> Self:
        if self.estimate not in ("auto", "online", "exact", "refit"):
            raise ValueError(
                f"estimate must be auto, online, exact or refit, not {self.estimate!r}"
            )
        is_constrained = self.keep is not None or self.nonnegative
        if is_constrained and self.estimate not in ("auto", "refit"):
            raise ValueError(f"keep and nonnegative need auto or refit, not {self.estimate!r}")
        rows, values = validate_data(self, table, y, reset=fresh, dtype=np.float64, y_numeric=True)
        weights = _check_sample_weight(sample_weight, rows, ensure_non_negative=True)
        model: OnlineSpice = (
            OnlineSpice(
                rows.shape[1],
                float,
                self.fit_intercept,
                self.sweeps,
                self.forgetting,
                robust=self.robust,
            )
            if fresh
            else self.model_
        )
        options = {"keep": self._kept(), "nonnegative": self.nonnegative} if is_constrained else {}
        kept = weights > 0
        model.update(rows[kept], values[kept].astype(float), weights[kept])
        self.model_: OnlineSpice = model
        self.estimate_ = getattr(model, self.estimate)(**options)
        self.coef_: Reals = self.estimate_.theta
        self.intercept_: float = self.estimate_.intercept
        return self

    def predict(self, X: Any) -> Reals:
        check_is_fitted(self, "coef_")
        rows: Reals = validate_data(self, X, reset=False, dtype=np.float64)
        return rows @ self.coef_ + self.intercept_
