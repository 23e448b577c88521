"""A timeline, to and from the members of a saved state."""

import itertools
from typing import Any

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, Array
from estimator.errors import InvalidStateError
from estimator.models.history.scatter import Scatter, triangle_size
from estimator.models.history.timeline import (
    BLOCK,
    ERROR,
    IS_KEPT,
    RAW_BLOCKS,
    REMEMBERED_DISCARDS,
    TIME,
    WEIGHT,
    Block,
    Slice,
    Span,
    Timeline,
)
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved, reading_manifest
from estimator.state.plausibility import check_joint

_LATEST = 1e14  # Milliseconds. Later times are no dates.


def _require(holds: object, reason: str) -> None:
    if not holds:
        raise InvalidStateError(f"the state's history is impossible: {reason}")


def saved(timeline: Timeline) -> Saved:
    width, blocks, sealed = timeline.p + 1, timeline.blocks, timeline.sealed
    raw = timeline.n + 1 - blocks[0].first if blocks else 0
    names = [f"slice-{scatter.digest}" for _, scatter in sealed]
    about = {"slices": names, "raw": raw, "clock": timeline.clock, "discards": timeline.discards}
    spans = [(*span, scatter.n, scatter.weight) for span, scatter in sealed]
    arrays: dict[str, Array] = {
        "spans": np.array(spans, float).reshape(-1, len(Span._fields) + 2),
        "slice_means": np.array([s.mean for _, s in sealed], timeline.dtype).reshape(-1, 2, width),
        "raw": np.array([b.table for b in blocks], timeline.dtype).reshape(-1, width)[:raw],
        "marks": np.array([b.marks for b in blocks], float).reshape(-1, 4)[:raw],
    }
    parts = {name: scatter.triangle for name, (_, scatter) in zip(names, sealed, strict=True)}
    return Saved({"history": about}, arrays, parts)


def _is_count(value: Any, most: float) -> bool:
    return type(value) is int and 0 <= value <= most


def _read_sealed(timeline: Timeline, names: list[str], archive: Archive, trusted: bool) -> None:
    p, dtype = timeline.p, timeline.dtype
    table = archive.array("spans", (len(names), len(Span._fields) + 2), float)
    means = archive.array("slice_means", (len(names), 2, p + 1), dtype).astype(dtype)
    counts = table[:, [0, 1, 2, -2]]
    _require((table >= 0).all() and (counts == counts // 1).all(), "a count is no whole number")
    _require(table.max(initial=0) <= 1e300, "a sum is too large")
    largest_mean = 4 * MAX_MAGNITUDE * timeline.intercept
    _require(np.abs(means).max(initial=0) <= largest_mean, "a mean is out of range")
    for name, row, mean in zip(names, table.tolist(), means, strict=True):
        first, last, samples, *figures, used, weight = row
        span = Span(int(first), int(last), int(samples), *figures)
        _require(used <= samples <= last - first + 1 and samples, "a slice's counts disagree")
        _require(
            bool(used) == bool(weight) == bool(span.weight) and weight <= 2 * used * MAX_WEIGHT,
            "a slice's weight is out of range",
        )
        triangle = archive.array(name, (triangle_size(p),), dtype).astype(dtype)
        scatter = Scatter(int(used), weight, mean, triangle)
        if not trusted:
            with np.errstate(all="ignore"):
                check_joint(scatter.joint(), scatter.n)
        timeline.sealed.append(Slice(span, scatter))


def _read_raw(timeline: Timeline, count: int, archive: Archive) -> None:
    rows = archive.array("raw", (count, timeline.p + 1), timeline.dtype)
    marks = archive.array("marks", (count, 4), float)
    largest = np.zeros(4)
    largest[[WEIGHT, ERROR, TIME, IS_KEPT]] = MAX_WEIGHT, 1e221, _LATEST, 1
    _require(((marks >= 0) & (marks <= largest)).all(), "a raw sample's record is out of range")
    _require(not marks[marks[:, IS_KEPT] != 1].any(), "a discarded sample has left a record")
    _require(np.abs(rows).max(initial=0) <= 2 * MAX_MAGNITUDE, "a raw sample is too large")
    for start in range(0, count, BLOCK):
        table = np.zeros((BLOCK, timeline.p + 1), timeline.dtype)
        block = Block(timeline.n - count + start + 1, table, np.zeros((BLOCK, 4)))
        size = min(BLOCK, count - start)
        block.table[:size], block.marks[:size] = rows[start:][:size], marks[start:][:size]
        timeline.blocks.append(block)


def load(
    timeline: Timeline, manifest: Manifest, archive: Archive, n: int, used: int, trusted: bool
) -> None:
    """Fill an empty timeline, for a model that has seen `n` samples and holds `used` of them."""
    with reading_manifest():
        about = manifest.fields["history"]
        names, raw = [f"{name}" for name in about["slices"]], about["raw"]
        timeline.n, timeline.clock = n, float(about["clock"])
        timeline.discards = [(first, last) for first, last in about["discards"]]
    _require(len(names) <= timeline.limit, "it has too many slices")
    _require(_is_count(raw, min(n, RAW_BLOCKS * BLOCK)), "it has too many raw samples")
    _require(
        len(timeline.discards) <= REMEMBERED_DISCARDS
        and all(_is_count(number, n) for pair in timeline.discards for number in pair),
        "a discard is out of range",
    )
    _read_sealed(timeline, names, archive, trusted)
    _read_raw(timeline, raw, archive)

    sealed = [span for span, _ in timeline.sealed]
    borders = [0, *(b for span in sealed for b in (span.first - 0.5, span.last)), n - raw + 0.5]
    _require(all(a < b for a, b in itertools.pairwise(borders)), "its slices overlap")
    times = [time for span in timeline.spans() for time in (span.since, span.until)]
    times = [0, *times, timeline.clock, _LATEST]
    _require(all(a <= b or not b for a, b in itertools.pairwise(times)), "its times run backwards")
    _require(all(0 <= time <= _LATEST for time in times), "a time is no date")
    in_raw = sum(np.count_nonzero(block.marks[:, WEIGHT]) for block in timeline.blocks)
    _require(in_raw + sum(s.n for _, s in timeline.sealed) == used, "its slices and n disagree")
