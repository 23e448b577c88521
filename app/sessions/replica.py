"""One worker's copy of a session's estimator, and the rules for keeping it true to the log."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from app import metrics
from app.errors import BusyError, DamagedError, ServiceError
from app.process.logs import log
from app.sessions.applying import apply_entries, load_stored
from app.sessions.backlog import Backlog
from app.sessions.compute import Compute, spawn
from app.sessions.entries import is_foreseeable
from app.store.log import Checkpoint, Entry, Position, SessionLog, View
from estimator import InvalidStateError
from estimator.models import Model, Spec
from estimator.state.archive import Archive

_Result = TypeVar("_Result")
_NOWHERE = Position(-1, b"", 0)
# About a millisecond. Less stays on the event loop, as handing the GIL to a thread costs more.
_QUICK_WORK = 1.2e7
_QUICK_STATE_BYTES = 1.25e6  # With a larger state, even one sample can take over a millisecond.
_HELD_WORK = 1e6  # About 0.1 ms, which is the most that a reader pays for held entries
_QUICK_LOAD_BYTES = 2**16


class Replica:
    """`fetched` runs ahead of `applied` by one step at most, so Redis and arithmetic overlap.

    Only the session's own task calls `load` and `follow`, so no request's cancellation can leave
    the estimator half updated.

    A call to the model costs several times what a small sample does. So the worker's own newest
    entries are *held* until they are worth a call, or until anyone looks at the model. They count
    as applied, as nobody can tell the difference.
    """

    def __init__(self, session_id: str, spec: Spec, log: SessionLog, compute: Compute) -> None:
        self._id, self._first_spec, self._log, self._compute = session_id, spec, log, compute
        self.spec = spec
        """As of the last update, if the model's columns grow."""
        self._model: Model | None = None
        self._lock = asyncio.Lock()
        self._largest_state = spec.state_bytes
        self.fullness = self.solve_fullness = spec.first_fullness
        self.fetched = self.applied = _NOWHERE
        self._held: list[Entry] = []
        self._held_work = 0.0
        self.applying: asyncio.Task[None] | None = None
        self.damage: ServiceError | None = None
        """Why this copy must not be used again."""
        self.updated_ms = self._rewound_from = 0
        self.backlog = Backlog()

    @property
    def state_bytes(self) -> int:
        """About the size of the model's saved state, as of the last update."""
        return int(self._largest_state * self.fullness)

    @property
    def checkpoint_bytes(self) -> int:
        """How much of that each checkpoint writes anew."""
        return self.state_bytes - self.spec.parts_bytes

    async def inspect(
        self, look: Callable[[Model], _Result], quick: bool = False
    ) -> tuple[Position, _Result]:
        """Run `look` between updates. Unless `quick`, the caller must not be cancelled."""
        async with self._lock:
            if self._held:
                await self._learn([], self.applied, quick=True)
            if self.damage or self._model is None:
                raise self.damage or BusyError("the session is being loaded again")
            if self.applied.seq < self._rewound_from:
                raise BusyError("Redis was set back, and the session is catching up with it")
            return self.applied, await self._compute.run(look, self._model, quick=quick)

    def _measure(self, model: Model) -> None:
        self.fullness, self.solve_fullness = model.fullness, model.solve_fullness
        if (spec := self.spec.following(model)) is not self.spec:
            self.spec, self._largest_state = spec, spec.state_bytes

    def _damaged(self, cause: str) -> DamagedError:
        log(logging.ERROR, "A session is damaged", session=self._id, cause=cause)
        self.damage = error = DamagedError(f"session {self._id!r} is damaged: {cause}")
        return error

    async def _settle(self) -> None:
        if self.applying:
            await self.applying
            self.applying = None
        if self.damage:
            raise self.damage

    def _restore(self, checkpoint: Checkpoint) -> Model:
        spec, (position, state, _, parts) = self._first_spec, checkpoint
        model = spec.create() if state is None else load_stored(Archive(state, parts), spec)
        if model.n != position.n or model.settings != spec.settings:
            raise InvalidStateError("it is missing" if state is None else "it is another session's")
        return model

    async def load(self, reason: str) -> View:
        """Start again from the checkpoint. Returns the log that follows it."""
        checkpoint = await self._log.read_checkpoint()
        await self._settle()
        metrics.LOADS.labels(reason).inc()
        async with self._lock:
            self._model, self.fetched = None, _NOWHERE
            self._held, self._held_work = [], 0.0
            try:
                self._model = await self._compute.run(
                    self._restore,
                    checkpoint,
                    quick=max(self._largest_state, len(checkpoint.state or b""))
                    <= _QUICK_LOAD_BYTES,
                )
            except InvalidStateError as error:
                raise self._damaged(f"its checkpoint is unusable: {error}") from None
            self.fetched = self.applied = checkpoint.position
            self._measure(self._model)
            self.backlog = Backlog()
            if reason == "diverged":  # Readers who synced earlier must not see this older state.
                self._rewound_from = checkpoint.view.head.seq
        return checkpoint.view

    def _staleness(self, view: View) -> str | None:
        """Why the entries fetched so far cannot be continued from this view, or None."""
        here = self.fetched
        if here.seq < view.base:
            return "behind"
        if here.seq >= view.head.seq:
            return None if here == view.head else "diverged"
        is_next = view.entries and view.entries[0].position.seq == here.seq + 1
        return "diverged" if is_next and view.entries[0].previous_tag != here.tag else None

    async def follow(self, view: View, own: Sequence[Entry] = ()) -> None:
        """Fetch everything up to the view's head. `own` are entries that need no fetching."""
        goal, just_loaded = view.head.seq, False
        while True:
            if reason := self._staleness(view):
                if just_loaded:
                    raise self._damaged("its log does not continue its checkpoint")
                view, own, just_loaded = await self.load(reason), (), True
                continue
            self.updated_ms = view.updated_ms
            self.backlog.trim(view.base)
            entries = self._continuation([*view.entries, *own])
            if entries:
                if view.entries:
                    metrics.REPLAYED.inc(len(view.entries))
                # Held entries could add columns that `spec` would not show.
                await self._apply(entries, may_hold=not (view.entries or self.spec.grows))
            elif self.fetched.seq < view.head.seq and not (own or view.in_pieces):
                raise self._damaged(f"entry {self.fetched.seq + 1} is missing from its log")
            if self.fetched.seq >= goal or self.fetched.seq >= view.head.seq:
                return
            view, own, just_loaded = await self._log.read(self.fetched.seq), (), False

    def _continuation(self, candidates: list[Entry]) -> list[Entry]:
        """Those that follow what has been fetched."""
        entries, last = [], self.fetched
        for entry in candidates:
            if entry.position.seq == last.seq + 1 and entry.previous_tag == last.tag:
                entries.append(entry)
                last = entry.position
        return entries

    async def _apply(self, entries: list[Entry], may_hold: bool) -> None:
        position = entries[-1].position
        if self.applying or self.damage:
            await self._settle()
        work = (position.n - self.fetched.n) * self.spec.work_per_sample + 5e4 * len(entries)
        is_small = self.checkpoint_bytes <= _QUICK_STATE_BYTES
        quick = is_small and work <= _QUICK_WORK and all(is_foreseeable(e.payload) for e in entries)
        self.fetched = position
        self.backlog.add(
            position.seq, sum(len(e.payload) + len(e.arrival) + 100 for e in entries), 0
        )
        if not quick:
            self.applying = spawn(self._update(entries, position, quick=False))
        elif may_hold and self._held_work + work <= _HELD_WORK and not self._lock.locked():
            self._held += entries
            self._held_work += work
            self.applied = position
        else:
            await self._update(entries, position, quick=True)

    async def _update(self, entries: list[Entry], position: Position, quick: bool) -> None:
        async with self._lock:
            await self._learn(entries, position, quick)

    async def _learn(self, entries: list[Entry], position: Position, quick: bool) -> None:
        """Apply the held entries and then these. The caller has the lock."""
        entries, self._held, self._held_work = self._held + entries, [], 0.0
        started, model = time.perf_counter(), self._model
        assert model is not None
        try:
            await self._compute.run(apply_entries, model, self.spec, entries, quick=quick)
            if model.n != position.n:
                raise DamagedError(f"its log counts {position.n} samples, but holds {model.n}")
        except MemoryError:  # The model is half updated, but what Redis holds is sound.
            self.damage = BusyError("the worker ran out of memory")
        except Exception as error:  # Whatever it was, the estimator can no longer be trusted.
            self._damaged(str(error))
        else:
            self.applied, seconds = position, time.perf_counter() - started
            self._measure(model)
            metrics.APPLY_SECONDS.inc(seconds)
            self.backlog.add(position.seq, 0, seconds)
