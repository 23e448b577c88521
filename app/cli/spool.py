"""Checked samples wait in a temporary file, so that their own is parsed once and memory is bounded.

What is sent is then what was checked, even if a logger has since written more.
"""

import pickle
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from app.cli.sources import Samples


def _joined(parts: Sequence[Samples]) -> Samples:
    weights = sources = None
    if any(part.weights is not None for part in parts):
        each = [np.ones(len(p.values)) if p.weights is None else p.weights for p in parts]
        weights = np.concatenate(each)
    if any(part.sources for part in parts):
        sources = [name for part in parts for name in part.sources or [""] * len(part.values)]
    inputs, values = [part.inputs for part in parts], [part.values for part in parts]
    labels = {name: np.concatenate([p.labels[name] for p in parts]) for name in parts[0].labels}
    records = [record for part in parts for record in part.records or ()] or None
    return Samples(
        np.concatenate(inputs), np.concatenate(values), weights, sources, labels, records
    )


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        """`file` must be empty, and out of anybody else's reach."""
        self._file, self._count = file, 0

    def add(self, block: Samples) -> None:
        pickle.dump(block, self._file, pickle.HIGHEST_PROTOCOL)
        self._count += 1

    def blocks(self) -> Iterator[Samples]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._count))

    def pieces(self, borders: Iterable[int]) -> Iterator[tuple[int, int, Samples]]:
        """The samples from each border to the next, starting at 0."""
        blocks, start = self.blocks(), 0
        block, used = next(blocks), 0
        for stop in borders:
            parts, lacking = [], stop - start
            while lacking:
                if used == len(block.values):
                    block, used = next(blocks), 0
                parts.append(part := block.part(used, used + lacking))
                used, lacking = used + len(part.values), lacking - len(part.values)
            yield start, stop, _joined(parts)
            start = stop
