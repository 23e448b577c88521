"""Estimates of a session, each solved once from a snapshot and kept until the next sample."""

import asyncio
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from app import metrics
from app.sessions.compute import Compute, spawn
from app.sessions.replica import Replica
from app.store.log import Position
from estimator.models import ONLINE, Model, Spec, dumps
from estimator.solvers import Budget, Estimate

_KEPT = 4


class Query(NamedTuple):
    estimate: str
    options: tuple[tuple[str, Any], ...] = ()
    """The solver's keyword arguments, as pairs, so that a query can serve as a key."""


@dataclass(eq=False)
class Reading:
    position: Position
    estimate: Estimate
    prequential_rmse: float | None
    bodies: dict[str, bytes] = field(default_factory=dict)
    """The response, in each format that has been asked for."""


@dataclass(eq=False)
class _Solve:
    task: asyncio.Task[Reading] = field(init=False)
    position: Position | None = None
    """None until the snapshot is taken; till then any reader may join."""


class Readings:
    def __init__(self, spec: Spec, replica: Replica, compute: Compute, time_budget: float) -> None:
        self._solvers, self._replica = spec.solvers, replica
        self._compute, self._seconds = compute, time_budget
        self._online: Reading | None = None
        self._export: asyncio.Task[bytes] | None = None
        self._solves: dict[Query, _Solve] = {}
        self.most_bytes = (_KEPT + 1) * spec.estimate_bytes
        """An allowance for kept estimates and their responses."""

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

        solve = self._solves.pop(query, None)
        failed = solve and solve.task.done() and solve.task.exception()
        if solve is None or failed or solve.position not in (None, now):
            solve = _Solve()
            solve.task = spawn(self._solve(query, solve))
        self._solves[query] = solve
        if len(self._solves) > _KEPT:
            del self._solves[next(iter(self._solves))]
        return solve.task.result() if solve.task.done() else await asyncio.shield(solve.task)

    async def export(self) -> bytes:
        """The state as of now or later. Callers that come before it is written share it."""
        if self._export is None:
            self._export = spawn(self._dump())
        return await asyncio.shield(self._export)

    async def _dump(self) -> bytes:
        try:
            async with self._compute.solver():
                # No update can run between the end of the dump and the reset of `_export`.
                return (await self._replica.inspect(dumps))[1]
        finally:
            self._export = None

    async def _solve(self, query: Query, solve: _Solve) -> Reading:
        solver = self._solvers[query.estimate]

        def take(model: Model) -> tuple[Any, float | None]:
            solve.position = self._replica.applied
            return model.snapshot(solver), model.prequential_rmse

        async with self._compute.solver():
            position, (snapshot, prequential_rmse) = await self._replica.inspect(take)
            work = partial(solver.solve, snapshot, Budget(self._seconds), **dict(query.options))
            with metrics.SOLVES.labels(query.estimate).time():
                return Reading(position, await self._compute.run(work), prequential_rmse)
