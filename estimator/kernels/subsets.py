"""Least squares on subsets of the terms: the steps of a search, as Python calls them.

Each takes the `Factor` as a plain tuple, whose type Numba works out far more quickly.
"""

from typing import Any

from estimator.arrays import Array, Indices, Reals
from estimator.kernels.compiler import fused
from estimator.kernels.factor import (
    Factor,
    add_term,
    clear,
    distinctness,
    gain,
    most_negative,
    remove_term,
)
from estimator.kernels.rounding import least_residual


@fused
def _measure(factor: Factor, n: float) -> tuple[float, int]:
    negative, residual_energy = most_negative(factor), 1.0
    for r in range(factor.rank[0]):
        residual_energy -= factor.fit[r] ** 2
    return max(residual_energy, least_residual(factor.solution[: factor.rank[0]], n)), negative


@fused
def change(arrays: Any, gram: Reals, term: int, is_entering: bool, n: float) -> Any:
    """Move one term, or with −1 take all out. Returns η, and the most negative term or −1."""
    factor = Factor(*arrays)
    if term < 0:
        clear(factor, gram)
    elif is_entering:
        add_term(factor, gram, term, 0.0)
    else:
        remove_term(factor, gram, term)
    return _measure(factor, n)


@fused
def best_addition(arrays: Any, is_open: Array, nonnegative: bool, least_distinctness: float) -> int:
    """The open term that would lower the residual most, or −1 if none would."""
    factor = Factor(*arrays)
    best, largest = -1, 0.0
    for term in range(len(is_open)):
        is_distinct = distinctness(factor, term) >= least_distinctness
        if is_open[term] and is_distinct and not (nonnegative and factor.pull[term] <= 0):
            fall = gain(factor, term, 0.0)[0]
            if fall > largest * (1 + 1e-9):  # Among equals the first wins, whatever the rounding.
                best, largest = term, fall
    return best


@fused
def try_all(arrays: Any, gram: Reals, terms: Indices, n: float, results: Reals) -> None:
    """Fit every subset of `terms`, beside those that are in.

    Bit i of a row's number says if terms[i] is in. The row gets η, the number of columns in use,
    and the most negative term.
    """
    factor = Factor(*arrays)
    for subset in range(len(results)):
        bit = 0
        while subset and not subset >> bit & 1:  # Counting up clears these bits, and sets the next.
            remove_term(factor, gram, terms[bit])
            bit += 1
        if subset:
            add_term(factor, gram, terms[bit], 0.0)
        results[subset, 0], results[subset, 2] = _measure(factor, n)
        results[subset, 1] = factor.rank[0]


@fused
def find_twins(gram: Reals, width: int, twins: Indices, likeness: Reals) -> None:
    """For each column, the most correlated column of another term, and that |correlation|."""
    for i in range(len(gram)):
        row, first = gram[i], i - i % width
        twin, largest = i, 0.0
        for j in range(len(row)):
            if abs(row[j]) > largest and not first <= j < first + width:
                twin, largest = j, abs(row[j]) + 1e-9
        twins[i], likeness[i] = twin, largest
