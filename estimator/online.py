"""OL-SPICE: Zachariah and Stoica, "Online Hyperparameter-Free Sparse Estimation Method" (2015)."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from estimator import classical
from estimator.arrays import Array
from estimator.descent import DEFAULT_TIME_BUDGET
from estimator.errors import InvalidInputError, MergeError
from estimator.estimates import Caveat, CertifiedEstimate, Estimate, ExactEstimate, describe
from estimator.exact import exact
from estimator.merging import add_statistics
from estimator.recursion import Recursion
from estimator.refit import RefitEstimate, refit

TOO_FEW_SAMPLES = Caveat(
    "too_few_samples",
    "With fewer than p/3 samples the recursion stalls far from the optimum. Read exact instead.",
)
NO_SWEEPS = Caveat("no_sweeps", "With sweeps set to 0 there is no running estimate. Read exact.")


def check_mergeable(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    """Raise MergeError, with the reason, unless models with these settings can be merged."""
    if ours["forgetting"] < 1 or theirs["forgetting"] < 1:
        raise MergeError(
            "a model with forgetting cannot be merged: the two sets of samples have no common age"
        )
    differing = sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))
    if differing:
        raise MergeError(
            f"only equal settings can be merged, and these differ in {', '.join(differing)}"
        )


class OnlineSpice(Recursion):
    """A sparse linear model y = h @ theta + noise that learns sample by sample, with no tuning.

    After each sample it makes `sweeps` passes of coordinate descent on

        J(θ) = ‖y − Hθ‖₂ + Σᵢ sqrt(Γᵢᵢ / n) |θᵢ|.

    `theta` is where that has got to. The other estimates solve from the statistics, and leave the
    model as it is. `features` names the columns, so that a saved model fits a named session.
    """

    group_size = 1
    """`refit` takes this many neighbouring columns together."""

    def __init__(
        self,
        p: int,
        dtype: DTypeLike = float,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
        *,
        features: Sequence[str] | None = None,
    ) -> None:
        super().__init__(p, dtype, intercept, sweeps, forgetting)
        self.histories: dict[str, Array] = {}
        """Each source's newest inputs, where a dictionary has memory."""
        self.features = None if features is None else list(features)
        if self.features is not None and not p == len(set(self.features)) == len(self.features):
            raise InvalidInputError(f"features must be {p} different names")

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of a session that holds such a model."""
        return self._columns() | {
            "dtype": "complex" if self.dtype.kind == "c" else "real",
            "intercept": self.has_intercept,
            "sweeps": self.sweeps,
            "forgetting": self.forgetting,
        }

    def _columns(self) -> dict[str, Any]:
        return {"p": self.p} if self.features is None else {"features": self.features}

    def online(self) -> Estimate:
        """The running estimate, with its intercept and warnings."""
        moments, totals = self.moments(), self.buffers.totals[0]
        if self.sweeps == 0:
            return Estimate(
                name="online", **describe(moments, self.theta, moments.energy, NO_SWEEPS)
            )
        warnings = (TOO_FEW_SAMPLES,) if 0 < moments.effective_n < self.p / 3 else ()
        fields = describe(moments, self.theta, float(totals["residual_energy"]), *warnings)
        return Estimate(name="online", **fields)

    def exact(self, time_budget: float = DEFAULT_TIME_BUDGET) -> ExactEstimate:
        """The minimiser of J, with a bound on its error."""
        return exact(self.unfolded(detached=False), self.theta, time_budget)

    def refit(self, time_budget: float = DEFAULT_TIME_BUDGET) -> RefitEstimate:
        """Least squares on the support that the extended BIC picks, with standard errors."""
        statistics = self.unfolded(detached=False)
        return refit(statistics, exact(statistics, self.theta, time_budget), self.group_size)

    def lasso(self, lam: float, time_budget: float = DEFAULT_TIME_BUDGET) -> CertifiedEstimate:
        """The minimiser of ‖y − Hθ‖² + lam ‖θ‖₁."""
        return classical.lasso(self.statistics(), lam, time_budget)

    def ridge(self, lam: float) -> Estimate:
        """The minimiser of ‖y − Hθ‖² + lam ‖θ‖²."""
        return classical.ridge(self.statistics(), lam)

    def ls(self, support: ArrayLike | None = None) -> Estimate:
        """Least squares, on all columns or on `support`."""
        return classical.least_squares(self.statistics(), support)

    def merge(self, other: "OnlineSpice") -> None:
        """Take in a model with the same settings. Its sources go on from its histories."""
        if other is self:
            raise MergeError("a model cannot be merged with itself")
        check_mergeable(self.settings, other.settings)
        add_statistics(self, other)
        self.histories.update(other.histories)
