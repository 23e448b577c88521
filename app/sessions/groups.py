"""Writes that wait for a session, and how they share an append."""

import asyncio
import itertools
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from app.sessions.entries import is_joinable, join_payloads
from app.store.log import Outcome, Position, Write
from estimator.models import Spec

_GROUP_WRITES = 512
_GROUP_BYTES = 2**22
_GROUP_WORK = 1e10  # About a second, so that the log never runs far ahead of the arithmetic
_JOINED_BYTES = 2**16  # A larger payload costs more to copy than its own entry does.


class Queued(NamedTuple):
    write: Write
    future: asyncio.Future[Outcome]


def next_group(queue: deque[Queued], spec: Spec) -> list[Queued]:
    """Take as many writes off the queue as one append should carry."""
    group: list[Queued] = []
    size = samples = 0
    while queue and len(group) < _GROUP_WRITES:
        write = queue[0].write
        size, samples = size + len(write.payload) + len(write.senders), samples + write.samples
        if group and (size > _GROUP_BYTES or samples * spec.work_per_sample > _GROUP_WORK):
            break
        group.append(queue.popleft())
    return group


def runs(group: Sequence[Queued]) -> list[list[Write]]:
    """The group's writes in order, cut into those that become one log entry.

    Redis may refuse a write for its key or its source, so such a write needs its own entry, as
    does one that names its senders. Redis refuses all writes of a token or none.
    """
    found: list[list[Write]] = []
    open_to = None  # The token whose next write may join the last run
    for write, _ in group:
        is_anonymous = not (write.key or write.sources or write.senders)
        may_share = (
            is_anonymous and len(write.payload) <= _JOINED_BYTES and is_joinable(write.payload)
        )
        if may_share and write.token_id == open_to:
            found[-1].append(write)
        else:
            found.append([write])
        open_to = write.token_id if may_share else None
    return found


def joined(run: Sequence[Write], spec: Spec) -> Write:
    payload = join_payloads([write.payload for write in run], spec)
    return Write(payload, sum(write.samples for write in run), token_id=run[0].token_id)


def own_outcomes(run: Sequence[Write], outcome: Outcome) -> list[Outcome]:
    """The entry's outcome for each of its writes, with the n that this write brought it to."""
    if outcome.status != b"appended":
        return [outcome] * len(run)
    status, (seq, tag, n), previous_tag, _ = outcome
    counts = [write.samples for write in run]
    before = n - sum(counts)
    return [
        Outcome(status, Position(seq, tag, before + added), previous_tag)
        for added in itertools.accumulate(counts)
    ]
