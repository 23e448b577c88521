"""Judging raw samples together: a fit that outliers cannot pull, and a weight for each sample.

A table here has a row for each sample: its h, and then its y.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from estimator.arrays import Array, Indices, Reals
from estimator.kernels.judging import error_sizes, tapers
from estimator.kernels.records import NEVER
from estimator.kernels.screening import NOISIER, NOISIEST, USELESS

_MOST_TERMS = 32  # Of the sparse fit. Beyond them, least squares on all columns is tried.
_ROUNDS = 8
_MANY = 6
_SAMPLED = 64  # Rows from which a column's usual range is taken


class Verdict(NamedTuple):
    fitted: Array
    """Theta, and then the intercept."""
    scale: float
    """Of the weighted error with which `fitted` predicts a new sample."""
    trust: Reals
    """The factor on each sample's weight; 0 to set it aside."""
    ratios: dict[int, float]
    """For the sources that lose weight, their errors over `scale`."""
    tail: float
    """The share of errors that are large, but not plainly faulty."""


class _Fit(NamedTuple):
    theta: Array
    errors: Reals
    """The size of each row's error when it is left out of the fit."""
    terms: int


def typical(sizes: Reals, is_complex: bool) -> float:
    """The deviation of Gaussian noise with the same median size."""
    return float(np.sort(sizes)[len(sizes) // 2]) / (0.8326 if is_complex else 0.6745)


def _energies(values: Array) -> Reals:
    total: Reals = np.einsum("ij,ij->j", values.conj(), values).real
    return total


def _median_of_nonzero(sizes: Reals) -> tuple[Reals, Indices]:
    ordered, count = np.sort(sizes, axis=0), np.count_nonzero(sizes, axis=0)
    places = len(sizes) - 1 - count // 2
    return ordered[np.maximum(places, 0), np.arange(sizes.shape[1])], count


def _ordinary(table: Array) -> Array:
    """Whether each row is within its columns' usual ranges. A row beyond them could hide its own
    error by bending the fit, so the first fit is made without it.
    """
    parts = table.view(float)
    some = parts[np.linspace(0, len(parts) - 1, min(len(parts), _SAMPLED)).astype(np.intp)]
    centre = np.sort(some, axis=0)[len(some) // 2]
    sizes = parts - centre
    np.abs(sizes, out=sizes)
    spread, count = _median_of_nonzero(np.abs(some - centre))
    if (sparse := count < len(some) / 2).any():
        spread[sparse] = _median_of_nonzero(sizes[:, sparse])[0]
    limits = (8 + 200 / len(table)) * spread
    suspect = np.flatnonzero(sizes.max(axis=0) > limits)
    sizes, spread, is_far = sizes[:, suspect], spread[suspect], sizes[:, suspect] > limits[suspect]
    # A column with many such entries, as a peak in a scan has, is simply wide.
    is_narrow = is_far.sum(axis=0) <= (0.35 if len(table) > 4 else 0.5) * (sizes > 0).sum(axis=0)
    distance = (sizes[:, is_narrow] / spread[is_narrow]).max(axis=1, initial=0)
    is_held: Array = is_far[:, is_narrow].any(axis=1) & (distance > min(np.median(distance), 100))
    return ~is_held


def _stuck(table: Array) -> Array:
    """Whether each row is one of many that share a value far from the rest of its column."""
    parts, stuck = table.view(float), np.zeros(len(table), bool)
    if len(parts) < 2 * _MANY:
        return stuck
    low, high = parts.min(axis=0), parts.max(axis=0)
    for end in (low, high):
        is_at_end = parts == end
        for column in np.flatnonzero((is_at_end.sum(axis=0) >= _MANY) & (low < high)):
            others = parts[~is_at_end[:, column], column]
            is_apart = np.abs(others - end[column]).min() > 2 * np.ptp(others)
            if is_apart and len(np.unique(others)) >= _MANY:
                stuck |= is_at_end[:, column]
    return stuck


def _left_out(residual: Array, leverages: Reals) -> Reals:
    errors: Reals = np.abs(residual) / np.maximum(1 - leverages, 1e-6)
    return errors


def _sparse_fit(rows: Array, values: Array) -> _Fit:
    """Orthogonal matching pursuit on unit columns, for as long as the extended BIC gains."""
    (n, p), parts = rows.shape, rows.itemsize // 8
    most = min(_MOST_TERMS, p, n // 3)
    basis = np.zeros((most, n), rows.dtype)
    support: list[int] = []
    residual, energy = values, float(np.vdot(values, values).real)
    floor, price = 1e-24 * energy, np.log(n) + 2 * np.log(p) / parts
    best, residuals, cost, least = 0, [residual], 0.0, 0.0
    # Terms of like size each gain little until the last is in, so the search goes a little further.
    while len(support) < min(most, best + 4) and energy > floor:
        column = int(np.argmax(np.abs(residual.conj() @ rows)))
        direction, known = rows[:, column], basis[: len(support)]
        for _ in range(2):
            direction = direction - (known.conj() @ direction) @ known
        if (length := np.linalg.norm(direction)) < 1e-7:
            break
        basis[len(support)] = direction = direction / length
        support.append(column)
        residuals.append(residual := residual - direction * np.vdot(direction, residual))
        before, energy = energy, max(float(np.vdot(residual, residual).real), floor)
        cost += (n - len(support)) * np.log(energy / before) + price
        if cost < least:
            best, least = len(support), cost
    theta, known = np.zeros(p, rows.dtype), basis[:best].conj()
    theta[support[:best]] = np.linalg.solve(known @ rows[:, support[:best]], known @ values)
    return _Fit(theta, _left_out(residuals[best], _energies(known)), best)


def ridge_factor(gram: Array) -> Array:
    """The lower Cholesky factor of a unit-diagonal Γ, with just enough ridge to have one."""
    gram.flat[:: len(gram) + 1] += 1e-13 * (len(gram) + 10)
    factor: Array = linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
    return factor


def _full_fit(rows: Array, values: Array) -> _Fit:
    factor = ridge_factor(rows.conj().T @ rows)
    theta = linalg.cho_solve((factor, True), rows.conj().T @ values, check_finite=False)
    whitened = linalg.solve_triangular(factor, rows.conj().T, lower=True, check_finite=False)
    return _Fit(theta, _left_out(values - rows @ theta, _energies(whitened)), rows.shape[1])


def _best_fit(rows: Array, values: Array) -> _Fit:
    (n, p), fit = rows.shape, _sparse_fit(rows, values)
    # A sparse fit that leaves much unexplained may have missed many small terms, or two twins.
    is_doubtful = (
        p <= 128
        or fit.terms >= _MOST_TERMS - 4
        or np.median(fit.errors) > 0.3 * np.median(np.abs(values))
    )
    if is_doubtful and n > 1.2 * p + 2:
        full = _full_fit(rows, values)
        return full if np.median(full.errors) < 0.9 * np.median(fit.errors) else fit
    return fit


class _Trial:
    def __init__(
        self, table: Array, weights: Reals, slots: Indices, intercept: bool, floor: float
    ) -> None:
        self.table, self.weights, self.intercept, self.floor = table, weights, intercept, floor
        self.is_complex = table.dtype.kind == "c"
        # A stuck or idle source can be fitted exactly, which says nothing about the noise.
        self.is_news = np.ones(len(table), bool)
        self.members: dict[int, Indices] = {}
        for slot in np.unique(slots).tolist():
            own = np.flatnonzero(slots == slot)
            self.is_news[own[1:]] = np.diff(table[own, -1]) != 0
            if len(own) >= 5:
                self.members[slot] = own
        self.is_stuck = _stuck(table)
        if self.is_stuck.sum() > len(table) - _MANY:
            self.is_stuck[:] = False
        self.is_news &= ~self.is_stuck
        if self.is_news.sum() < 3:
            self.is_news = ~self.is_stuck

    def starts(self) -> Iterator[Reals]:
        """First weights. One source's batch can be too large a part to be seen as outliers."""
        ordinary = np.zeros(len(self.table))
        ordinary[~self.is_stuck] = _ordinary(self.table[~self.is_stuck])
        if ordinary.sum() < 2:
            return
        yield ordinary
        for own in self.members.values():
            if (
                len(self.members) > 2
                and len(own) / len(ordinary) > 0.25
                and ordinary.sum() - len(own) > 10
            ):
                without = ordinary.copy()
                without[own] = 0
                yield without

    def _scales(self, sizes: Reals) -> tuple[float, dict[int, float]]:
        telling = self.is_news & (sizes < NEVER)  # Wild rows can be a majority, in a delay line.
        scale = typical(sizes[telling if telling.any() else sizes < NEVER], self.is_complex)
        own = {slot: typical(sizes[rows], self.is_complex) for slot, rows in self.members.items()}
        if len(own) > 1 and sum(map(len, self.members.values())) > len(sizes) / 2:
            scale = min(scale, 1.3 * sorted(own.values())[(len(own) - 1) // 2])
        scale = max(scale * (1 + 4 / self.is_news.sum()), self.floor)
        return scale, {
            slot: min(own[slot] / scale, NOISIEST)
            for slot, rows in self.members.items()
            if len(own) > 1 and own[slot] > scale * (NOISIER + 3 / np.sqrt(len(rows)))
        }

    def round(self, trust: Reals) -> Verdict:
        used = np.flatnonzero(trust)
        weights, table = (self.weights * trust)[used], self.table[used]
        mean = np.zeros(table.shape[1], table.dtype)
        if self.intercept:  # A constant column must become exact zeros.
            table -= (first := table[0].copy())
            table -= (shift := weights @ table / weights.sum())
            mean = first + shift
        table *= np.sqrt(weights)[:, None]
        energies = _energies(table)
        inverse = np.where(energies > 1e-250, 1 / np.sqrt(np.maximum(energies, 1e-250)), 0)
        table *= inverse
        fit = _best_fit(table[:, :-1], table[:, -1].copy())
        size_of_y = np.sqrt(energies[-1])
        theta = fit.theta * inverse[:-1] * size_of_y

        sizes = np.empty(len(trust))
        sizes[used] = fit.errors * size_of_y / np.sqrt(trust[used])
        # A row is excused what the others could not have told about it, as a new sample would be.
        residual = (
            np.abs(table[:, -1] - table[:, :-1] @ fit.theta) * size_of_y / np.sqrt(trust[used])
        )
        usual = np.sqrt(max(1 - fit.terms / len(used), 0.1))
        sizes[used] = np.minimum(sizes[used], np.sqrt(sizes[used] * residual) / usual)
        floor = max(self.floor, 1e-6 * size_of_y / np.sqrt(len(used)))
        limits = np.ones(len(trust))
        if len(rest := np.flatnonzero(trust == 0)):
            scale = max(typical(sizes[used], self.is_complex), floor)
            diagonal = energies[:-1].copy()  # A view's layout would vary, and call the compiler.
            past = diagonal, energies[-1], float(len(used)), scale, self.table[used[-128:]]
            sizes[rest], limits[rest] = error_sizes(
                self.table[rest], mean, theta, self.weights[rest], past
            )
        sizes[used] = np.fmin(sizes[used], 1e200)
        scale, ratios = self._scales(np.maximum(sizes, floor / 2))
        divisors = np.ones(len(trust))
        for slot, ratio in ratios.items():
            divisors[self.members[slot]] = ratio
        trust, tail = tapers(sizes / (scale * divisors), self.is_complex)
        trust *= limits / divisors**2
        trust[(divisors >= USELESS) | (trust * self.weights < 1e-30)] = 0
        return Verdict(np.append(theta, mean[-1] - mean[:-1] @ theta), scale, trust, ratios, tail)

    def settle(self, trust: Reals) -> Verdict:
        for _ in range(_ROUNDS):
            verdict = self.round(trust)
            is_same = ((verdict.trust > 0) == (trust > 0)).all()
            if (is_same and np.abs(verdict.trust - trust).max() < 0.75) or not verdict.trust.any():
                break
            trust = verdict.trust
        return verdict


def judge(
    table: Array, weights: Reals, slots: Indices, intercept: bool, floor: float
) -> Verdict | None:
    """None if no rows can be trusted. No error is judged on a finer scale than `floor`."""
    with np.errstate(all="ignore"):  # What overflows is an error too large to be trusted.
        trial = _Trial(table, weights, slots, intercept, floor)
        try:
            verdicts = [each for each in map(trial.settle, trial.starts()) if each.trust.any()]
        except linalg.LinAlgError:  # Samples are in the log by now, so learning must not fail.
            return None
    if not verdicts:
        return None
    verdict = min(verdicts, key=lambda verdict: verdict.scale)
    is_usable = np.abs(verdict.fitted).max() < 1e200
    fitted = verdict.fitted if is_usable else np.zeros_like(verdict.fitted)
    return verdict._replace(fitted=fitted, scale=min(verdict.scale, 1e150))
