"""The README's sentences on speed, from the same run as the tables."""

import statistics
from collections.abc import Sequence

from benchmarks import peers, service
from benchmarks.timing import Comparison, duration


def _round(value: float) -> float:
    """To two digits, which is all that repeats from one run to the next."""
    return float(f"{value:.2g}")


def _library(comparisons: Sequence[Comparison]) -> str:
    river, padasip = (
        next(found for found in comparisons if found.beside.startswith(name))
        for name in (peers.BAYESIAN, peers.RLS)
    )
    return (
        f"At p = 500 a sample takes {duration(_round(statistics.median(river.ours)))}: "
        f"{_round(river.ratio):g} times faster than river's Bayesian regression, "
        f"and {_round(padasip.ratio):g} times faster than padasip's RLS."
    )


def _http(comparisons: Sequence[Comparison]) -> str:
    rates = {found.work: _round(1 / statistics.median(found.ours)) for found in comparisons}
    return (
        f"One worker takes {rates[service.SINGLE]:,.0f} durable single-sample requests a second "
        f"at that size, or {rates[service.BATCHED]:,.0f} samples in batches."
    )


WRITERS = {"library": _library, "http": _http}
