"""When to trade a session's log for a new checkpoint."""

import asyncio
import logging
import time
from functools import partial

from app import metrics
from app.errors import ServiceError
from app.process.logs import log
from app.sessions.compute import spawn
from app.sessions.replica import Replica
from app.store.log import SessionLog
from estimator.models.kinds import dumps_apart
from estimator.state.archive import write_npy

_MIN_LOG_BYTES = 2**15
_LOG_BYTES_PER_STATE_BYTE = 4
_STATE_BYTES_PER_SECOND = 2e7  # Saving should cost a fraction of the replay that it spares.
_OVERDUE = 4
_WORTH_SAVING_AT_EXIT = 0.15  # Of the limit on replay, which is about the time that saving takes


class Checkpointer:
    def __init__(self, session_id: str, replica: Replica, log: SessionLog) -> None:
        self._id, self._replica, self._log = session_id, replica, log
        self.saving: asyncio.Task[None] | None = None
        self._set_limits()

    def _set_limits(self) -> None:
        """From the size of the state, which for some models grows."""
        self._fullness, size = self._replica.fullness, self._replica.checkpoint_bytes
        self._byte_limit = max(_MIN_LOG_BYTES, _LOG_BYTES_PER_STATE_BYTE * size)
        self._second_limit = max(1.0, size / _STATE_BYTES_PER_SECOND)

    def _is_over(self, multiple: int) -> bool:
        """Whether the log has reached this multiple of either of its limits."""
        if self._fullness != self._replica.fullness:
            self._set_limits()
        backlog = self._replica.backlog
        return (
            backlog.bytes >= multiple * self._byte_limit
            or backlog.seconds >= multiple * self._second_limit
        )

    def _start(self) -> asyncio.Task[None]:
        if self.saving is None or self.saving.done():
            self.saving = spawn(self._save())
        return self.saving

    async def _save(self) -> None:
        try:
            quick = self._replica.checkpoint_bytes < 2**14
            position, (state, arrays) = await self._replica.inspect(dumps_apart, quick=quick)
            parts = {name: partial(write_npy, array) for name, array in arrays.items()}
            log_bytes = self._replica.backlog.bytes_up_to(position.seq)
            written = await self._log.write_checkpoint(position, state, log_bytes, parts)
        except ServiceError as error:
            metrics.CHECKPOINTS.labels("failed").inc()
            log(logging.WARNING, "A checkpoint failed", session=self._id, cause=error.detail)
            self._replica.backlog.touched = time.monotonic()
            raise
        metrics.CHECKPOINTS.labels("written" if written else "superseded").inc()
        self._replica.backlog.trim(position.seq)

    def after_write(self) -> None:
        if self._is_over(1):
            self._start()

    def before_write(self) -> asyncio.Task[None] | None:
        """What writers must await, and may be failed by, while the log is far too long."""
        return self._start() if self._is_over(_OVERDUE) else None

    def to_free_memory(self, checkpoint_bytes: int) -> asyncio.Task[None] | None:
        """Save now, unless Redis would plainly hold more afterwards than it does."""
        log_bytes = self._replica.backlog.bytes
        is_smaller = checkpoint_bytes or log_bytes > self._replica.checkpoint_bytes / 2
        return self._start() if log_bytes and is_smaller else None

    def if_idle(self, seconds: float) -> asyncio.Task[None] | None:
        """A large state waits longer, or a slow trickle would rewrite it for every sample."""
        backlog = self._replica.backlog
        patience = seconds * max(1.0, self._replica.checkpoint_bytes / 2**20)
        if backlog.bytes and time.monotonic() - backlog.touched >= patience:
            return self._start()
        return None

    def before_exit(self) -> asyncio.Task[None] | None:
        """Spare the next worker a long replay."""
        is_long = self._replica.backlog.seconds >= _WORTH_SAVING_AT_EXIT * self._second_limit
        return self._start() if is_long else None
