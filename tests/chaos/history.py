"""What the clients saw, and the checker that judges it.

Each write has a pair of columns of its own, and its rows are 1 there and 0 elsewhere. So one entry
of Γ says exactly how often that write has been counted, in any state that is read.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

P = 96
PAIRS = np.triu_indices(P, 1)
SLOTS = len(PAIRS[0])


@dataclass
class Write:
    session: str
    slot: int
    rows: int
    token_id: str
    first_sent_at: float
    last_sent_at: float = 0.0
    acknowledged_at: float = math.inf
    n: int = 0
    may_have_counted: bool = False
    """False if every attempt was answered with a refusal that promises to change nothing."""


@dataclass
class Read:
    session: str
    began_at: float
    n: int
    counts: np.ndarray | None = None
    """Rows counted for each slot, if the whole state was read."""


@dataclass
class Discard:
    session: str
    counts: np.ndarray
    """The rows of each slot that its slice held beforehand."""
    done_at: float = math.inf
    """Infinity if it was refused."""


@dataclass
class History:
    writes: list[Write] = field(default_factory=list)
    reads: list[Read] = field(default_factory=list)
    finals: dict[str, list[tuple[Read, bytes]]] = field(default_factory=dict)
    """Each replica's last word on each session."""
    revoked_at: dict[str, float] = field(default_factory=dict)
    """For each token's id, when the client reported its revocation as done."""
    discards: list[Discard] = field(default_factory=list)
    columns: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each session that grows: its p in the end, as Redis counts it and as a replica does."""
    faults: list[str] = field(default_factory=list)
    surprises: list[str] = field(default_factory=list)
    """Answers that no fault excuses, such as a 500."""


@dataclass
class Verdict:
    faults: int = 0
    acknowledged: int = 0
    reads: int = 0
    tried_when_revoked: int = 0
    discards: int = 0
    labels: int = 0
    lost: int = 0
    doubled: int = 0
    torn: int = 0
    written_when_revoked: int = 0
    counted_though_refused: int = 0
    stale_reads: int = 0
    disagreements: int = 0
    surprises: int = 0

    @property
    def is_clean(self):
        return not any(list(vars(self).values())[6:])


def _check_session(verdict, writes, reads, finals, discards):
    """Returns the final counts, with what was discarded added back."""
    sent, times, reported = np.zeros(SLOTS, int), np.full(SLOTS, math.inf), np.zeros(SLOTS, int)
    for write in writes:
        sent[write.slot], times[write.slot] = write.rows, write.acknowledged_at
        reported[write.slot] = write.n
    gone = sum((discard.counts for discard in discards), np.zeros(SLOTS, int))
    final = replace(finals[0][0], counts=finals[0][0].counts + gone)
    acknowledged = np.isfinite(times)
    verdict.acknowledged += int(sent[acknowledged].sum())
    verdict.lost += int(np.maximum(sent - final.counts, 0)[acknowledged].sum())
    verdict.doubled += int(np.maximum(final.counts - sent, 0).sum())
    verdict.torn += int(((final.counts > 0) & (final.counts < sent)).sum())
    verdict.torn += final.n != int(final.counts.sum())
    verdict.disagreements += len({state for _, state in finals}) - 1
    for read in reads:
        earlier = times < read.began_at
        is_stale = read.n < max(sent[earlier].sum(), reported[earlier].max(initial=0))
        if read.counts is not None:
            is_stale |= (read.counts < sent - gone)[earlier].any()
            undone = sum(each.counts for each in discards if each.done_at < read.began_at)
            is_stale |= (read.counts > sent - undone)[gone > 0].any()
        verdict.stale_reads += int(is_stale)
    return final.counts


def _check_refusals(verdict, writes, counts, revoked_at):
    """A request that began before its token's revocation was done may go either way."""
    for write in writes:
        since, is_counted = revoked_at.get(write.token_id, math.inf), counts[write.slot] > 0
        is_acknowledged = math.isfinite(write.acknowledged_at)
        verdict.tried_when_revoked += write.first_sent_at > since
        verdict.written_when_revoked += bool(
            (write.first_sent_at > since and is_counted)
            or (write.last_sent_at > since and is_acknowledged)
        )
        verdict.counted_though_refused += bool(is_counted and not write.may_have_counted)


def check(history):
    verdict = Verdict(
        len(history.faults), reads=len(history.reads), surprises=len(history.surprises)
    )
    for registered, held in history.columns.values():
        verdict.labels += held
        verdict.disagreements += registered != held
    writes, reads = defaultdict(list), defaultdict(list)
    for write in history.writes:
        writes[write.session].append(write)
    for read in history.reads:
        reads[read.session].append(read)
    for session in writes:
        done = [d for d in history.discards if d.session == session and d.done_at < math.inf]
        verdict.discards += len(done)
        finals = history.finals[session]
        counts = _check_session(verdict, writes[session], reads[session], finals, done)
        _check_refusals(verdict, writes[session], counts, history.revoked_at)
    return verdict
