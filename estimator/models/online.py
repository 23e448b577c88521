"""OL-SPICE: Zachariah and Stoica, "Online Hyperparameter-Free Sparse Estimation Method" (2015)."""

import math
from collections.abc import Sequence
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from estimator.arrays import Array, Reals, check_count
from estimator.columns import ColumnNames, as_columns, picked_up_names
from estimator.errors import InvalidInputError, MergeError
from estimator.models import growth
from estimator.models.history import rebuilding, saving
from estimator.models.history.periods import NO_HISTORY, Past, SliceReport
from estimator.models.history.timeline import DEFAULT_SLICES, Timeline, raw_bytes, slice_bytes
from estimator.models.interface import Model, Runs
from estimator.models.recursion import Recursion
from estimator.models.screen import saved_screen, screen_bytes
from estimator.models.sources import Sources
from estimator.solvers import (
    DEFAULT_TIME_BUDGET,
    SOLVERS,
    AutoEstimate,
    Budget,
    Caveat,
    CertifiedEstimate,
    Estimate,
    ExactEstimate,
    RefitEstimate,
    Solver,
    UncertainEstimate,
)
from estimator.solvers.estimates import describe, fault_warnings
from estimator.solvers.frequencies import frequency_warnings
from estimator.solvers.interface import Columns
from estimator.solvers.running import running_warnings
from estimator.state import sums
from estimator.state.manifest import Manifest, Saved, reading_manifest
from estimator.state.merging import add_statistics, check_mergeable
from estimator.statistics import Statistics, correlation_in
from estimator.windows import Period, PeriodOptions

NO_SWEEPS = Caveat("no_sweeps", "With sweeps set to 0 there is no running estimate. Read auto.")


def history_bytes(p: int, dtype: np.dtype[Any], slices: int | None) -> int:
    return slices * slice_bytes(p, dtype) + raw_bytes(p, dtype) if slices else 0


def state_bytes(p: int, dtype: np.dtype[Any], robust: bool) -> int:
    """About the largest size of a saved state, without its sources and its history."""
    return ((p + 88) * p // 2 + 64) * dtype.itemsize + (screen_bytes(p, dtype) if robust else 0)


class OnlineSpice(Recursion, Model):
    """A sparse linear model y = h @ theta + noise that learns sample by sample, with no tuning.

    After each sample it makes `sweeps` passes of coordinate descent on

        J(θ) = ‖y − Hθ‖₂ + Σᵢ sqrt(Γᵢᵢ / n) |θᵢ|.

    `theta` is where that has got to. The other estimates solve from the statistics, and leave the
    model as it is. `features` names the columns, so that a saved model fits a named session.
    A `robust` model sets faulty samples aside, and gives noisy sources less weight.

    Each label of the features in `categories` gets a column when it first comes, and so does each
    new name if the model is `sparse`. With neither `p` nor `features`, the first frame decides.

    With `history` it keeps slices of its statistics. Every solved estimate then takes `last`,
    `since`, `until` or `window="auto"`, and `discard` takes samples out again.
    """

    def __init__(
        self,
        p: int | None = None,
        dtype: DTypeLike = float,
        intercept: bool = False,
        sweeps: int = 1,
        forgetting: float = 1.0,
        *,
        features: Sequence[str] | None = None,
        categories: Sequence[str] = (),
        sparse: bool = False,
        robust: bool = False,
        history: bool = False,
        history_slices: int = DEFAULT_SLICES,
    ) -> None:
        slices = history_slices if history else None
        super().__init__(
            p, dtype, intercept, sweeps, forgetting, robust=robust, history_slices=slices
        )
        self.histories: dict[str, Array] = {}
        """Each source's newest inputs, where a dictionary has memory."""
        self.features: list[str] | None = None
        if features is not None or categories or sparse:
            columns = ColumnNames(() if features is None else list(features), categories, sparse)
            count = len(columns.features)
            if len(set(columns.features)) < count or p not in (None, count):
                raise InvalidInputError(f"features must be {p or count} different names")
            if not (count or sparse):
                raise InvalidInputError("a model that is not sparse needs a feature")
            growth.take_columns(self, columns)
            self.features = list(columns.features)

    def _adopt(self, columns: ColumnNames) -> None:
        # Names alone leave the settings as they are, so that the model still fits a session with p.
        if columns.grows or not self.p:
            self.features = list(columns.features)
        super()._adopt(columns)

    def recall_names(self, manifest: Manifest) -> None:
        """Those that a saved model had picked up from a frame."""
        names = manifest.fields.get("columns")
        if self.columns is None and names is not None:
            with reading_manifest():
                self.columns = picked_up_names(names, self.p)

    @property
    def settings(self) -> dict[str, Any]:
        common = {
            "dtype": "complex" if self.dtype.kind == "c" else "real",
            "intercept": self.has_intercept,
            "sweeps": self.sweeps,
            "forgetting": self.forgetting,
        }
        if self.robust:
            common["robust"] = True
        if self.timeline:
            common |= {"history": True, "history_slices": self.timeline.limit}
        return self._columns() | common

    def _columns(self) -> dict[str, Any]:
        if self.columns and self.columns.grows:
            return self.columns.settings
        return {"p": self.p} if self.features is None else {"features": self.features}

    def online(self) -> Estimate:
        """The running estimate, with its intercept and warnings."""
        statistics, totals = self.unfolded(detached=False), self.buffers.totals[0]
        moments = statistics.moments
        if self.sweeps == 0:
            return self._without_sweeps(statistics).named(statistics)
        theta, residual_energy = self.theta, float(totals["residual_energy"])
        pull = correlation_in(self.buffers)[: self.p]
        warnings = running_warnings(statistics, theta, pull, residual_energy)
        warnings = (*frequency_warnings(statistics, theta), *warnings)
        fields = describe(moments, theta, residual_energy, *warnings)
        return Estimate(name="online", **fields).named(statistics)

    def _without_sweeps(self, statistics: Statistics) -> Estimate:
        moments = statistics.moments
        fields = describe(moments, self.theta, moments.energy, NO_SWEEPS)
        if fields["warnings"][0] is not NO_SWEEPS:
            # Faults are confirmed by an estimate's residual, which for zeros says nothing.
            guess = self.monitor.guess[: self.p]
            explained = np.vdot(guess, moments.cross + statistics.correlation(guess)).real
            left = min(max(moments.energy - float(explained), 0.0), moments.energy)
            fields["warnings"] = (*fault_warnings(moments, left), NO_SWEEPS)
        return Estimate(name="online", **fields)

    def _solver(self, estimate: str, options: dict[str, Any]) -> Solver:
        """Also turns the columns among `options` into indices."""
        if estimate not in SOLVERS:
            raise InvalidInputError(
                f"estimate must be one of {', '.join(SOLVERS)}, not {estimate!r}"
            )
        solver = SOLVERS[estimate]
        for option in solver.options:
            if option.type is Columns and options.get(option.name) is not None:
                options[option.name] = as_columns(
                    options[option.name], self.p, self.columns, option.name
                )
        return solver

    def solve(
        self, estimate: str, time_budget: float = DEFAULT_TIME_BUDGET, **options: Any
    ) -> Estimate:
        """Any solved estimate, by the name and with the options that the HTTP API takes."""
        period = Period.of(**{k: options.pop(k, None) for k in PeriodOptions.__annotations__})
        solver, budget = self._solver(estimate, options), Budget(time_budget)
        if period:
            return self.past().solve(period, solver, budget, **options)
        return solver.solve(self.snapshot(solver, detached=False), budget, **options)

    def slices(
        self, estimate: str | None = None, time_budget: float = DEFAULT_TIME_BUDGET, **options: Any
    ) -> list[SliceReport]:
        """The history, oldest first. With `estimate`, each slice has its own."""
        solver = None if estimate is None else self._solver(estimate, options)
        return self.past().reports(solver, Budget(time_budget), **options)

    def _timeline(self) -> Timeline:
        if not self.timeline:
            raise InvalidInputError(NO_HISTORY)
        return self.timeline

    def past(self) -> Past:
        hints = self._hints()._replace(start=None)
        timeline, findings = self._timeline().snapshot(), self.moments().findings
        return Past(timeline, self.column_floor, hints, findings, self.p)

    def discard(self, first: int, last: int) -> None:
        """Take these samples out for good. They must be the borders of slices, else BorderError."""
        first, last = check_count(first, "first", 1), check_count(last, "last", first)
        (timeline := self._timeline()).check_borders(first, last)
        if (first, last) not in timeline.discards:
            rebuilding.discard(self, timeline, first, last)

    def auto(
        self,
        time_budget: float = DEFAULT_TIME_BUDGET,
        *,
        keep: Sequence[int | str] | None = None,
        nonnegative: bool = False,
        **period: Unpack[PeriodOptions],
    ) -> AutoEstimate:
        """The best estimate, whether theta is sparse or dense, with probabilities and errors.

        The columns in `keep`, by index or by name, are always in the model and are not shrunk.
        """
        found = self.solve("auto", time_budget, keep=keep, nonnegative=nonnegative, **period)
        return cast(AutoEstimate, found)

    def exact(
        self, time_budget: float = DEFAULT_TIME_BUDGET, **period: Unpack[PeriodOptions]
    ) -> ExactEstimate:
        """The minimiser of J, with a bound on its error."""
        return cast(ExactEstimate, self.solve("exact", time_budget, **period))

    def refit(
        self,
        time_budget: float = DEFAULT_TIME_BUDGET,
        *,
        keep: Sequence[int | str] | None = None,
        nonnegative: bool = False,
        **period: Unpack[PeriodOptions],
    ) -> RefitEstimate:
        """Least squares on the support that the extended BIC picks, with standard errors."""
        found = self.solve("refit", time_budget, keep=keep, nonnegative=nonnegative, **period)
        return cast(RefitEstimate, found)

    def lasso(
        self, lam: float, time_budget: float = DEFAULT_TIME_BUDGET, **period: Unpack[PeriodOptions]
    ) -> CertifiedEstimate:
        """The minimiser of ‖y − Hθ‖² + lam ‖θ‖₁."""
        return cast(CertifiedEstimate, self.solve("lasso", time_budget, lam=lam, **period))

    def ridge(
        self, lam: float, time_budget: float = math.inf, **period: Unpack[PeriodOptions]
    ) -> Estimate:
        """The minimiser of ‖y − Hθ‖² + lam ‖θ‖²."""
        return self.solve("ridge", time_budget, lam=lam, **period)

    def ls(
        self,
        support: ArrayLike | None = None,
        time_budget: float = math.inf,
        *,
        nonnegative: bool = False,
        **period: Unpack[PeriodOptions],
    ) -> UncertainEstimate:
        """Least squares, on all columns or on `support`."""
        found = self.solve("ls", time_budget, support=support, nonnegative=nonnegative, **period)
        return cast(UncertainEstimate, found)

    def merge(self, other: "OnlineSpice") -> None:
        """Take in a model with the same settings. Named columns are matched by name.

        Its sources continue from the inputs that it saw.
        In a history it becomes one slice, the newest, whether or not it has a history itself.
        """
        if other is self:
            raise MergeError("a model cannot be merged with itself")
        check_mergeable(self.settings, other.settings)
        if self.features and "p" in other.settings:
            growth.check_names_agree(self.features, other.columns)
        other = growth.matched_for_merge(self, other)
        if self.screening and other.n:
            self.screening.settle()
        slots = self.monitor.merge(other.monitor, self.n)
        if self.screening and other.screening:
            self.screening.merge(other.screening, slots)
        add_statistics(self, other)
        self.discarded += other.discarded
        if self.timeline and other.n:
            rebuilding.enter_merged(self.timeline, other)
        self.histories.update(other.histories)

    def absorb(self, inputs: Any, values: Array, weights: Reals, sources: Runs) -> None:
        self._learn_checked(inputs, values, weights, self.senders.slots(sources))

    @property
    def senders(self) -> Sources:
        return self.monitor.sources

    @property
    def fullness(self) -> float:
        """Above 1 once sources are named, as most sessions never hold as many as they may."""
        if not (added := self.senders.saved_bytes):
            return 1.0
        slices = self.timeline.limit if self.timeline else None
        history = history_bytes(self.width, self.dtype, slices)
        return 1 + added / (state_bytes(self.width, self.dtype, self.robust) + history)

    def snapshot(self, solver: Solver, detached: bool = True) -> Statistics:
        return self.statistics() if solver.reads_whole_gram else self.unfolded(detached=detached)

    def history(self, source: str) -> Array | None:
        return self.histories.get(source)

    def saved(self) -> Saved:
        sources, arrays = sorted(self.histories), sums.saved_vectors(self.buffers)
        if sources:
            arrays["histories"] = np.stack([self.histories[source] for source in sources])
        fields: dict[str, Any] = {"totals": sums.saved_totals(self.buffers), "sources": sources}
        watched = self.monitor.saved()
        if self.screen:
            arrays |= saved_screen(self.screen)
        past = saving.saved(self.timeline) if self.timeline else Saved({}, {})
        if (columns := self.columns) and (columns.grows or self.features is None):
            fields["columns"] = list(columns.names[columns.declared * columns.grows :])
        if self.discarded:
            fields["discarded"] = self.discarded
        return Saved(
            {**fields, **watched.fields, **past.fields},
            {**arrays, **watched.arrays, **past.arrays, "gram": sums.saved_triangle(self.buffers)},
            past.parts,
        )
