"""Estimates of a session, each solved once from a snapshot and kept until the next sample."""

import asyncio
import weakref
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from app import metrics
from app.errors import BusyError
from app.sessions.compute import Compute, spawn
from app.sessions.replica import Replica
from app.store.log import Position
from estimator.models import ONLINE, Model, Spec, dumps
from estimator.models.history.periods import Past, SliceReport
from estimator.solvers import Budget, Estimate
from estimator.windows import Period

_Result = TypeVar("_Result")
_KEPT = 4


class Query(NamedTuple):
    estimate: str
    options: tuple[tuple[str, Any], ...] = ()
    """The solver's keyword arguments, as pairs, so that a query can serve as a key."""
    is_lean: bool = False
    """Whether to drop what only intervals need, which can be as large as Γ."""
    period: Period | None = None


@dataclass(eq=False)
class Reading:
    position: Position
    estimate: Estimate
    prequential_rmse: float | None
    bodies: dict[str, bytes] = field(default_factory=dict)
    """The response, in each format that has been asked for."""


@dataclass(eq=False)
class Export:
    position: Position
    state: bytes


class _Job(Generic[_Result]):
    """Work that goes on only for as long as somebody awaits it."""

    def __init__(self, work: Callable[["_Job[_Result]"], Coroutine[Any, Any, _Result]]) -> None:
        self.position: Position | None = None
        """None until the snapshot is taken; till then any reader may join."""
        self.budget: Budget | None = None
        self.stopped_by: Exception | None = None
        self._task, self._waiters = spawn(work(self)), 0

    @property
    def is_under_way(self) -> bool:
        return not (self.stopped_by or self._task.done())

    def serves(self, now: Position) -> bool:
        has_failed = self.stopped_by or (self._task.done() and self._task.exception())
        return not has_failed and self.position in (None, now)

    async def result(self) -> _Result:
        if not self._task.done():
            self._waiters += 1
            try:
                await asyncio.wait([self._task])
            finally:
                self._waiters -= 1
                if not self._waiters:
                    self.stop(BusyError("nobody waited for this solve"))
        if self.stopped_by:
            raise self.stopped_by
        return self._task.result()

    def stop(self, reason: Exception) -> None:
        """Those who wait get `reason` at once. What a stopped solver returns is never used."""
        if self.is_under_way:
            self.stopped_by = reason
            self._task.cancel()
            if self.budget:
                self.budget.stop()


class Readings:
    def __init__(
        self, session_id: str, replica: Replica, compute: Compute, time_budget: float
    ) -> None:
        self._id, self._replica = session_id, replica
        self._compute, self._seconds = compute, time_budget
        self._online: Reading | None = None
        self._solves: dict[Query, _Job[Reading]] = {}
        self._under_way: list[_Job[Any]] = []
        self._dump: weakref.ref[_Job[Export]] | None = None
        self._export: weakref.ref[Export] | None = None

    @property
    def _spec(self) -> Spec:
        return self._replica.spec

    @property
    def most_bytes(self) -> int:
        """An allowance for kept estimates and their responses."""
        return (_KEPT + 1) * self._spec.estimate_bytes

    async def get(self, query: Query) -> Reading:
        """The estimate as of now or later. Call `sync` first."""
        now = self._replica.applied
        if query.estimate == ONLINE:
            if self._online is None or self._online.position != now:
                position, found = await self._replica.inspect(
                    lambda model: (model.online(), model.prequential_rmse), quick=True
                )
                self._online = Reading(position, *found)
            return self._online

        job = self._solves.pop(query, None)
        if job is None or not job.serves(now):
            if self._compute.refusal:
                raise self._compute.refusal
            job = _Job(partial(self._solve, query))
            self._under_way.append(job)
        self._solves[query] = job
        if len(self._solves) > _KEPT:
            del self._solves[next(iter(self._solves))]
        return await self._result(job)

    async def _result(self, job: _Job[_Result]) -> _Result:
        try:
            return await job.result()
        finally:
            if self._under_way:
                self._under_way = [each for each in self._under_way if each.is_under_way]

    async def slices(self, query: Query | None) -> tuple[Past, list[SliceReport]]:
        """The history as of now or later. With a `query`, each slice has its own estimate."""
        solver = self._spec.solvers[query.estimate] if query else None
        options = dict(query.options if query else ())

        async def report(job: _Job[Any]) -> tuple[Past, list[SliceReport]]:
            _, past = await self._replica.inspect(lambda model: model.past())
            if job.stopped_by:
                raise job.stopped_by
            job.budget = Budget(self._seconds)
            return past, await self._compute.run(
                partial(past.reports, solver, job.budget, **options)
            )

        if self._compute.refusal:
            raise self._compute.refusal
        size = self._spec.solve_bytes(self._replica.solve_fullness)
        job = _Job(lambda job: self._compute.in_turn(self._id, size, partial(report, job)))
        self._under_way.append(job)
        return await self._result(job)

    def stop_solves(self, reason: Exception) -> None:
        for job in self._under_way:
            job.stop(reason)

    async def _solve(self, query: Query, job: _Job[Reading]) -> Reading:
        solver = self._spec.solvers[query.estimate]

        def take(model: Model) -> tuple[Any, float | None]:
            job.position = self._replica.applied
            return model.past() if query.period else model.snapshot(solver), model.prequential_rmse

        async def solve() -> Reading:
            position, (snapshot, prequential_rmse) = await self._replica.inspect(take)
            if job.stopped_by:
                raise job.stopped_by
            job.budget = Budget(self._seconds)
            method = partial(solver.solve, snapshot)
            if query.period:
                method = partial(snapshot.solve, query.period, solver)
            work = partial(method, job.budget, **dict(query.options))
            with metrics.SOLVES.labels(query.estimate).time():
                estimate = await self._compute.run(work)
            return Reading(
                position, estimate.lean() if query.is_lean else estimate, prequential_rmse
            )

        size = self._spec.solve_bytes(self._replica.solve_fullness)
        return await self._compute.in_turn(self._id, size, solve)

    async def export(self) -> Export:
        """The state as of now or later. Callers share it for as long as any of them holds it."""
        now, export = self._replica.applied, self._export() if self._export else None
        if export and export.position == now:
            return export
        job = self._dump() if self._dump else None
        if job is None or not job.serves(now):
            job = _Job(self._write_state)
            self._dump = weakref.ref(job)
        export = await job.result()
        self._export = weakref.ref(export)
        return export

    async def _write_state(self, job: _Job[Export]) -> Export:
        def take(model: Model) -> bytes:
            job.position = self._replica.applied
            return dumps(model)

        async def dump() -> Export:
            return Export(*await self._replica.inspect(take))

        return await self._compute.in_turn(self._id, 2 * self._replica.state_bytes, dump)
