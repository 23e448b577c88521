"""Estimates of a session, each solved once from a snapshot and kept until the next sample."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from app import metrics
from app.ingest.spec import Spec
from app.sessions.compute import Compute, spawn
from app.sessions.replica import Replica
from app.store.log import Position
from estimator import Estimate, OnlineSpice, classical, dumps
from estimator.exact import exact
from estimator.refit import refit

_KEPT = 4


class Query(NamedTuple):
    estimate: str
    lam: float = 0.0
    support: tuple[int, ...] | None = None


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


def _snapshot(model: OnlineSpice, query: Query, budget: float) -> Callable[[], Estimate]:
    """Copy what the solve needs, so that it can run while the model moves on."""
    starts_warm = query.estimate in ("exact", "refit")
    statistics = model.unfolded(detached=True) if starts_warm else model.statistics()
    start, group_size = model.theta, model.group_size
    solvers: dict[str, Callable[[], Estimate]] = {
        "exact": lambda: exact(statistics, start, budget),
        "refit": lambda: refit(statistics, exact(statistics, start, budget), group_size),
        "lasso": lambda: classical.lasso(statistics, query.lam, budget),
        "ridge": lambda: classical.ridge(statistics, query.lam),
        "ls": lambda: classical.least_squares(statistics, query.support),
    }
    return solvers[query.estimate]


class Readings:
    def __init__(self, replica: Replica, compute: Compute, time_budget: float) -> None:
        self._replica, self._compute, self._budget = replica, compute, time_budget
        self._online: Reading | None = None
        self._export: asyncio.Task[bytes] | None = None
        self._solves: dict[Query, _Solve] = {}

    @staticmethod
    def most_bytes(spec: Spec) -> int:
        """An allowance for kept estimates and their responses."""
        return (_KEPT + 1) * spec.p * spec.dtype.itemsize * (24 if spec.dictionary else 12)

    async def get(self, query: Query) -> Reading:
        """The estimate as of now or later. Call `sync` first."""
        now = self._replica.applied
        if query.estimate == "online":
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
                # No update can come between the lock's release and the line below.
                return (await self._replica.inspect(dumps))[1]
        finally:
            self._export = None

    async def _solve(self, query: Query, solve: _Solve) -> Reading:
        def take(model: OnlineSpice) -> tuple[Callable[[], Estimate], float | None]:
            solve.position = self._replica.applied
            return _snapshot(model, query, self._budget), model.prequential_rmse

        async with self._compute.solver():
            position, (solver, prequential_rmse) = await self._replica.inspect(take)
            with metrics.SOLVES.labels(query.estimate).time():
                return Reading(position, await self._compute.run(solver), prequential_rmse)
