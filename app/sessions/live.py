"""A session in use: one task carries its writes and reads to Redis, in shared round trips."""

import asyncio
from collections import deque
from contextvars import Context
from functools import partial
from typing import Any

from app import metrics
from app.errors import BusyError, UnavailableError
from app.ingest.spec import stored_spec
from app.sessions.checkpoints import Checkpointer
from app.sessions.compute import Compute
from app.sessions.groups import Queued, joined, next_group, own_outcomes, runs
from app.sessions.readings import Readings
from app.sessions.replica import Replica
from app.settings import Settings
from app.store.catalog import Record
from app.store.log import Entry, Outcome, SessionGoneError, SessionLog, Write
from estimator.models import Spec

_OBJECT_BYTES = 24_000  # The Python objects around an estimator


def _finish(
    future: asyncio.Future[Any], result: Any = None, error: Exception | None = None
) -> None:
    if future.done():  # Its request was cancelled.
        return
    if error:
        future.set_exception(error)
    else:
        future.set_result(result)


class LiveSession:
    def __init__(
        self, record: Record, log: SessionLog, compute: Compute, settings: Settings
    ) -> None:
        self.id, self.epoch = record.id, record.epoch
        self.record = record
        """As it was when the session was opened."""
        self._log, self._settings = log, settings
        self.replica = Replica(record.id, stored_spec(record.settings), log, compute)
        self.readings = Readings(record.id, self.replica, compute, settings.solve_seconds)
        self.checkpointer = Checkpointer(record.id, self.replica, log)
        self._fixed_bytes = _OBJECT_BYTES + 4 * len(record.settings + record.captions)
        self._sized_at, self.size = (0.0, 0), 0
        self.resize()
        self.users = 0
        self.is_gone = False
        self._writes: deque[Queued] = deque()
        self._readers: list[asyncio.Future[None]] = []
        self._pump: asyncio.Task[None] | None = None

    @property
    def spec(self) -> Spec:
        return self.replica.spec

    @property
    def has_grown(self) -> bool:
        return self._sized_at != (self.replica.fullness, self.spec.p)

    def resize(self) -> int:
        """Bring `size` up to date with the model. Returns the change."""
        before, fullness = self.size, self.replica.fullness
        largest = self.spec.memory_bytes(self._settings.max_sources)
        self._sized_at = fullness, self.spec.p
        self.size = self._fixed_bytes + self.readings.most_bytes + int(largest * fullness)
        return self.size - before

    @property
    def is_loaded(self) -> bool:
        return self.replica.fetched.seq >= 0

    @property
    def tasks(self) -> list[asyncio.Task[None]]:
        running = (self._pump, self.replica.applying, self.checkpointer.saving)
        return [task for task in running if task and not task.done()]

    def write(self, write: Write) -> asyncio.Future[Outcome]:
        """Done when the write is durable and applied, or refused."""
        if len(self._writes) >= self._settings.max_queued_writes:
            raise BusyError("too many writes wait for this session (OLSPICE_MAX_QUEUED_WRITES)")
        future: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()
        self._writes.append(Queued(write, future))
        self._wake()
        return future

    def sync(self) -> asyncio.Future[None]:
        """Done when the estimator has every sample acknowledged, anywhere, before this call."""
        future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._readers.append(future)
        self._wake()
        return future

    def _wake(self) -> None:
        if self._pump is None:
            self._pump = asyncio.create_task(self._run(), context=Context())

    async def _run(self) -> None:
        try:
            while self._writes or self._readers:
                group, readers = next_group(self._writes, self.spec), self._readers
                self._readers = []
                outcomes: list[Outcome] = []
                try:
                    await self._exchange(group, outcomes)
                except Exception as error:
                    self._fail(error, group, outcomes, readers)
                    continue
                if (applying := self.replica.applying) and not applying.done():
                    applying.add_done_callback(partial(self._answer, group, outcomes, readers))
                else:
                    self._answer(group, outcomes, readers)
        finally:
            self._pump = None

    async def _exchange(self, group: list[Queued], outcomes: list[Outcome]) -> None:
        replica = self.replica
        if self.is_gone or replica.damage:
            raise replica.damage or SessionGoneError
        if not self.is_loaded:
            await replica.follow(await replica.load("cold"))
        elif not group:
            await replica.follow(await self._log.read(replica.fetched.seq))
        if not group:
            return
        if saving := self.checkpointer.before_write():
            await saving
        shared = runs(group)
        writes = [run[0] if len(run) == 1 else joined(run, self.spec) for run in shared]
        view, results = await self._log.append(replica.fetched.seq, writes)
        own, samples = [], 0
        for run, write, result in zip(shared, writes, results, strict=True):
            outcomes += [result] if len(run) == 1 else own_outcomes(run, result)
            if result.status == b"appended":
                own.append(
                    Entry(result.position, result.previous_tag, write.payload, result.arrival)
                )
                samples += write.samples
        metrics.SAMPLES.inc(samples)
        await replica.follow(view, own)

    def _answer(
        self,
        group: list[Queued],
        outcomes: list[Outcome],
        readers: list[asyncio.Future[None]],
        _: object = None,
    ) -> None:
        for (_, future), outcome in zip(group, outcomes, strict=True):
            _finish(future, outcome)
        for reader in readers:
            _finish(reader, error=self.replica.damage)
        if group:
            self.checkpointer.after_write()

    def _fail(
        self,
        error: Exception,
        group: list[Queued],
        outcomes: list[Outcome],
        readers: list[asyncio.Future[None]],
    ) -> None:
        self.is_gone |= isinstance(error, SessionGoneError)
        if outcomes:  # They are durable, whatever went wrong afterwards.
            self._answer(group, outcomes, [])
            group = []
        elif group and not isinstance(error, UnavailableError):
            # A full Redis refuses writes only, so the readers get a round trip of their own.
            self._readers, readers = readers + self._readers, []
        if isinstance(error, UnavailableError):  # Queued requests would fail the same way.
            group, readers = [*group, *self._writes], readers + self._readers
            self._writes, self._readers = deque(), []
        for _, future in group:
            _finish(future, error=error)
        for reader in readers:
            _finish(reader, error=error)
