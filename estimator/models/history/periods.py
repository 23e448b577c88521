"""Estimates from a part of a model's past."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np

from estimator.errors import InvalidInputError
from estimator.findings import Findings
from estimator.models.history.changes import newest_change
from estimator.models.history.scatter import Scatter
from estimator.models.history.timeline import BLOCK, RAW_BLOCKS, Span, Timeline
from estimator.models.rearranging import rearranged_timeline
from estimator.solvers import Budget, Estimate, Solver
from estimator.statistics import Hints, Moments, Statistics, column_norms
from estimator.windows import Period, Window, as_datetime

NO_HISTORY = "this needs a session that was created with history"


@dataclass(frozen=True)
class SliceReport(Window):
    n_used: int
    rmse: float | None
    """Of predicting each of its samples before learning from it."""
    estimate: Estimate | None = None
    """From this slice alone, if one was asked for."""


def _chosen(spans: list[Span], period: Period) -> list[Span]:
    if period.samples:
        first, last = period.samples
        spans = [span for span in spans if span.last >= first and span.first <= last]
    if period.since is not None or period.until is not None:
        if spans and not spans[-1].until:
            raise InvalidInputError("since and until need times of arrival: give update an `at`")
        since = -np.inf if period.since is None else period.since
        until = np.inf if period.until is None else period.until
        spans = [span for span in spans if span.until >= since and span.since <= until]
    if period.last is not None:
        counts = np.cumsum([span.samples for span in reversed(spans)])
        spans = spans[-1 - int(np.sum(counts < period.last)) :]
    return spans


def _window(span: Span) -> Window:
    return Window(span.first, span.last, as_datetime(span.since), as_datetime(span.until))


def _statistics_of(
    scatter: Scatter, intercept: bool, column_floor: float, hints: Hints
) -> Statistics:
    joint, mean = scatter.joint(), scatter.mean.sum(axis=0)
    moments = Moments(
        n=scatter.n,
        effective_n=float(scatter.n),
        mass=float(scatter.n),
        weight=scatter.weight,
        energy=float(joint[-1, -1].real),
        cross=joint[:-1, -1].copy(),
        norms=column_norms(joint.diagonal()[:-1].real, column_floor * scatter.weight),
        has_intercept=intercept,
        mean_h=mean[:-1],
        mean_y=mean[-1].item(),
    )
    return Statistics(moments, joint[:-1, :-1].copy(), hints)


@dataclass(frozen=True)
class Past:
    """A snapshot of a model with history, from which any period can be solved."""

    timeline: Timeline
    column_floor: float
    hints: Hints
    findings: Findings
    p: int

    @cached_property
    def _in_use(self) -> Timeline:
        """Without the empty columns that a growing model keeps room for."""
        is_full = self.p == self.timeline.p
        return self.timeline if is_full else rearranged_timeline(self.timeline, np.arange(self.p))

    @cached_property
    def _spans(self) -> list[Span]:
        return self.timeline.spans()

    def _bare(self, scatter: Scatter) -> Statistics:
        return _statistics_of(scatter, self.timeline.intercept, self.column_floor, self.hints)

    def _statistics(
        self, spans: Sequence[Span], scatter: Scatter, is_cut_in_doubt: bool = False
    ) -> Statistics:
        statistics, span = self._bare(scatter), reduce(Span.joined, spans) if spans else None
        findings, samples = Findings(is_empty_window=self.timeline.n > 0), 0
        if span:
            reach = span.first == self._spans[0].first, span.last == self._spans[-1].last
            findings, samples = self.findings.within(span.first, span.last, *reach), span.samples
        statistics.moments = replace(
            statistics.moments,
            findings=findings._replace(
                set_aside=samples - scatter.n, is_cut_in_doubt=is_cut_in_doubt
            ),
            left_out=self.timeline.n - samples,
            window=span and _window(span),
        )
        return statistics

    def solve(self, period: Period, solver: Solver, budget: Budget, **options: Any) -> Estimate:
        spans, timeline = _chosen(self._spans, period), self._in_use
        numbers = (spans[0].first, spans[-1].last) if spans else (1, 0)
        scatters = (each.scatter for each in timeline.slices(*numbers))
        is_in_doubt = False
        if period.since_change:
            candidates, searching = list(scatters), budget.share(0.7)
            raw = timeline.newest_rows(RAW_BLOCKS * BLOCK)
            start, is_in_doubt = newest_change(candidates, raw, self._bare, searching)
            spans, scatters = spans[start:], (scatter for scatter in candidates[start:])
            if searching.is_spent():  # Then the answer says that the time ran out.
                budget = budget.share(0)
        statistics = self._statistics(spans, reduce(add, scatters, timeline.nothing()), is_in_doubt)
        return solver.solve(statistics, budget, **options)

    def reports(self, solver: Solver | None, budget: Budget, **options: Any) -> list[SliceReport]:
        """Oldest first. With a `solver`, each has its own estimate, in its share of the time."""
        found: list[SliceReport] = []
        count = len(self._spans)
        for span, scatter in self._in_use.slices():
            estimate = None
            if solver:
                share = budget.share(min(4 / (count - len(found)), 1))
                estimate = solver.solve(self._statistics([span], scatter), share, **options).lean()
            rmse = (span.error_energy / span.weight) ** 0.5 if scatter.n else None
            about = vars(_window(span))
            found.append(SliceReport(**about, n_used=scatter.n, rmse=rmse, estimate=estimate))
        return found
