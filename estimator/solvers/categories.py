"""A category's labels in an estimate, as differences from one of them: the *baseline*.

Every sample has one label, so a category's columns add up to the intercept's. Only differences
between labels can be known. With no intercept, the first category takes its place.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.columns import UNKNOWN, ColumnNames
from estimator.named_rows import NamedRows
from estimator.statistics import Statistics

RAREST = 1e-14  # A smaller share is what forgetting or rounding has left of a label.
MANY_ALIKE = 3


@dataclass(frozen=True)
class Label:
    label: str
    column: int
    share: float
    """Of the weight of the samples behind the estimate."""
    difference: complex | None
    """From the baseline. None if none of those samples has this label."""
    std_error: float | None


@dataclass(frozen=True)
class Category:
    name: str
    baseline: str | None
    """None if each label's coefficient stands by itself."""
    labels: tuple[Label, ...]


class Coding(NamedTuple):
    shares: Reals
    """For each column that is a label's."""
    baselines: Mapping[str, int]
    """By category."""


def label_shares(statistics: Statistics) -> Reals:
    moments = statistics.moments
    shares = (
        moments.mean_h.real if moments.has_intercept else moments.norms**2 / (moments.weight or 1)
    )
    return np.where(shares > RAREST, shares, 0)


def redundant_sets(statistics: Statistics) -> Iterator[tuple[str, Indices]]:
    """Each category with a label too many, and its labels in use, the most frequent first."""
    columns, has_constant = statistics.hints.columns, statistics.moments.has_intercept
    if not (columns and columns.categories):
        return
    shares = label_shares(statistics)
    for name, places in columns.labels.items():
        if abs(shares[places].sum() - 1) < 1e-9:  # In a sparse model some samples may have none.
            if has_constant:
                # Rounded, so that equally frequent labels keep their order on every machine.
                ranked = places[np.argsort(-shares[places].round(9), kind="stable")]
                yield name, ranked[shares[ranked] > 0]
            has_constant = True


def usual_label(ranked: Indices, theta: Array) -> int:
    """The most frequent, unless a sparse `theta` sets it apart from several that are alike."""
    alike = ranked[theta[ranked] == 0]
    return int(alike[0] if len(alike) >= MANY_ALIKE else ranked[0])


def coding_for(statistics: Statistics, theta: Array) -> Coding:
    baselines = {name: usual_label(ranked, theta) for name, ranked in redundant_sets(statistics)}
    return Coding(label_shares(statistics), baselines)


def without_redundant_labels(statistics: Statistics, support: Indices) -> Indices:
    for _, ranked in redundant_sets(statistics):
        if np.isin(ranked, support).all():
            support = support[support != ranked[0]]
    return support


def report(columns: ColumnNames, coding: Coding, theta: Array, errors: Reals) -> list[Category]:
    """`errors` has one for each column, and NaN where there is none."""
    found = []
    for name, places in columns.labels.items():
        baseline, labels = coding.baselines.get(name), {}
        differences = theta[places] - (0 if baseline is None else theta[baseline])
        for place, difference in zip(places.tolist(), differences.tolist(), strict=True):
            share, error = float(coding.shares[place]), float(errors[place])
            labels[place] = Label(
                columns.names[place][len(name) + 1 :],
                place,
                share,
                difference if share else None,
                error if np.isfinite(error) else None,
            )
        named = None if baseline is None else labels[baseline].label
        found.append(Category(name, named, tuple(labels.values())))
    return found


class Expansion:
    """Rows to predict for, on an estimate's columns.

    An unseen label counts as the average one of its category, and an unseen name as zero.
    """

    def __init__(self, rows: NamedRows, columns: ColumnNames, shares: Reals) -> None:
        self._rows, self._columns, self._shares = rows, columns, shares
        self._places = places = columns.places(rows.names)
        self._averaged: dict[str, int] = {}
        """For a category, the column beyond the real ones that marks its unseen labels."""
        self.unseen: list[str] = []
        moves = np.bincount(rows.places, rows.values != 0, len(places)) > 0
        for index, name in enumerate(rows.names):
            parts = columns.split(name)
            if places[index] == UNKNOWN or (parts and not shares[places[index]]):
                self.unseen += [name] * bool(moves[index])
                places[index] = UNKNOWN
                if parts:
                    spare = len(columns) + len(self._averaged)
                    places[index] = self._averaged.setdefault(parts[0], spare)

    def dense(self, part: slice) -> Array:
        p, rows = len(self._columns), self._rows
        matrix = rows.dense(part, self._places, p + len(self._averaged) + 1, rows.values.dtype)
        for category, mark in self._averaged.items():
            places = self._columns.labels[category]
            matrix[:, places] += matrix[:, mark, None] * self._shares[places]
        return matrix[:, :p]

    @property
    def advice(self) -> str:
        listed = ", ".join(f"{name!r:.80}" for name in self.unseen[:5])
        listed += f" and {len(self.unseen) - 5} more" * (len(self.unseen) > 5)
        return (
            f"No sample behind this estimate has had {listed}. Such a label is taken as its "
            "category's average and such a name as zero, and intervals do not allow for that. "
            "Check the spelling, or send samples that have it."
        )
