"""Whose turn it is at O(p³) work. Sessions take turns, however many requests each has waiting."""

import asyncio
from collections import Counter, deque
from typing import NamedTuple

from app.errors import BusyError


class Turn(NamedTuple):
    session_id: str
    size: int
    begun: asyncio.Future[None]


class Turns:
    """Work cannot be put aside once it has begun, so no session gets all slots or all memory."""

    def __init__(self, cores: int, memory: int, most: int) -> None:
        self._slots, self._memory, self._most = max(2, cores), memory, most
        self._waiting: dict[str, deque[Turn]] = {}  # The session that is next comes first.
        self._running: list[Turn] = []

    @property
    def session_ids(self) -> set[str]:
        return {*self._waiting, *(turn.session_id for turn in self._running)}

    async def take(self, session_id: str, size: int) -> Turn:
        """Wait for a slot and `size` bytes of memory. The caller must `end` the turn."""
        self._make_way(session_id)
        begun = asyncio.get_running_loop().create_future()
        turn = Turn(session_id, min(size, 3 * self._memory // 4), begun)
        self._waiting.setdefault(session_id, deque()).append(turn)
        self._begin_next()
        try:
            await begun
        except asyncio.CancelledError:
            self.end(turn)
            raise
        return turn

    def end(self, turn: Turn) -> None:
        if turn in self._running:
            self._running.remove(turn)
        elif turn in self._waiting.get(turn.session_id, ()):
            self._leave_queue(turn)
        self._begin_next()

    def _leave_queue(self, turn: Turn) -> None:
        self._waiting[turn.session_id].remove(turn)
        if not self._waiting[turn.session_id]:
            del self._waiting[turn.session_id]

    def _make_way(self, session_id: str) -> None:
        """When the queue is full, the session with the most in it is the one to be refused."""
        if len(self._running) + sum(map(len, self._waiting.values())) < self._most:
            return
        refusal = BusyError("too many solves are waiting (OLSPICE_MAX_QUEUED_SOLVES)")
        counts = Counter(turn.session_id for turn in self._running)
        counts.update({name: len(queue) for name, queue in self._waiting.items()})
        greediest = max(self._waiting, key=counts.__getitem__, default=session_id)
        if counts[greediest] <= counts[session_id] + 1:
            raise refusal
        self._leave_queue(newest := self._waiting[greediest][-1])
        if not newest.begun.done():
            newest.begun.set_exception(refusal)

    def _may_begin(self, turn: Turn) -> bool:
        own = [other for other in self._running if other.session_id == turn.session_id]
        return (
            not turn.begun.cancelled()
            and len(self._running) < self._slots
            and len(own) < self._slots - 1
            and sum(other.size for other in self._running) + turn.size <= self._memory
            and sum(other.size for other in own) + turn.size <= 3 * self._memory // 4
        )

    def _begin_next(self) -> None:
        while turn := next((q[0] for q in self._waiting.values() if self._may_begin(q[0])), None):
            self._leave_queue(turn)
            if turn.session_id in self._waiting:
                self._waiting[turn.session_id] = self._waiting.pop(turn.session_id)
            self._running.append(turn)
            turn.begun.set_result(None)
