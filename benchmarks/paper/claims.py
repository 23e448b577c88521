"""Each claim in the paper's text, our figure, and whether it holds.

A quoted sample count holds if ours is within 30% of it. Curves "coincide" or are "unaffected"
within 1 dB, and are "similar" within 3 dB.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.paper.experiments import (
    ADJUSTED_LASSO,
    DOUBLED_LASSO,
    EXACT,
    LASSO,
    ORACLE,
    RADAR_COUNTS,
    RLS,
    SPICE,
    SPICE_10,
    SPICE_100,
    TOLD_LASSO,
    Run,
)
from benchmarks.paper.summary import Summary

Claim = tuple[str, str, bool]
_SWEEPS = (SPICE, SPICE_10, SPICE_100)


def _crossing(claim: str, found: float, quoted: int) -> Claim:
    figure = f"from n = {found:,.0f}" if np.isfinite(found) else "not by the last n"
    return f"{claim} near n = {quoted}", figure, abs(found / quoted - 1) <= 0.3


def _levels(summary: Summary, stage: int, *names: str) -> str:
    levels = ", ".join(f"{name} {summary.at(name, stage):.1f}" for name in names)
    return f"n = {stage:,}: {levels}"


def _nearer_to_told(summary: Summary, stage: int) -> bool:
    ours, told, untold = (summary.at(name, stage) for name in (SPICE, TOLD_LASSO, LASSO))
    return abs(ours - told) < abs(ours - untold)


def _sparse(s: Summary) -> Iterator[Claim]:
    gap = s.at(LASSO, 1000) - s.at(TOLD_LASSO, 1000)
    yield "The feasible LASSO is far behind the infeasible", f"{gap:.1f} at n = 1,000", gap > 6
    for lasso, label in ((LASSO, "λ as printed"), (DOUBLED_LASSO, "λ doubled")):
        yield _crossing(
            f"SPICE passes the feasible LASSO ({label})", s.overtakes(SPICE, lasso), 100
        )
        yield _crossing(f"RLS passes the feasible LASSO ({label})", s.overtakes(RLS, lasso), 750)
    figure = _levels(s, 1000, SPICE, TOLD_LASSO, LASSO)
    yield "SPICE is nearer the infeasible LASSO than the feasible", figure, _nearer_to_told(s, 1000)

    excess = {
        n: s.at(n, 1000, s.bias) - s.at(n, 1000, s.variance) for n in (LASSO, TOLD_LASSO, SPICE)
    }
    figure = "bias² over variance, n = 1,000: " + ", ".join(
        f"{n} {v:.1f}" for n, v in excess.items()
    )
    yield (
        "Both LASSOs have much more bias than variance",
        figure,
        min(excess[LASSO], excess[TOLD_LASSO]) > 3,
    )
    is_balanced = abs(excess[SPICE]) < min(abs(excess[LASSO]), abs(excess[TOLD_LASSO]))
    yield "SPICE balances bias and variance better than both", "as above", is_balanced
    bias = {name: s.at(name, 1000, s.bias) for name in (SPICE, TOLD_LASSO, LASSO, RLS)}
    figure = "bias², n = 1,000: " + ", ".join(f"{name} {value:.1f}" for name, value in bias.items())
    yield "SPICE has the lowest bias", figure, bias[SPICE] == min(bias.values())

    early, late = s.spread(_SWEEPS, 1, 200), s.spread(_SWEEPS, 201)
    yield "L = 1, 10 and 100 are very similar", f"up to {early:.1f} apart for n ≤ 200", early <= 3
    yield "They almost coincide for n > 200", f"up to {late:.1f} apart", late <= 1
    stall = s.at(SPICE_100, 60) - s.at(EXACT, 60)
    yield "More sweeps reach the minimiser", _levels(s, 60, SPICE_100, EXACT), abs(stall) <= 1
    margin = min(s.at(name, n) - s.at(ORACLE, n) for name in _SWEEPS for n in s.stages if n <= 1000)
    yield "Oracle RLS bounds the error from below", f"by {margin:.1f} or more", margin > 0


def _snr(s: Summary) -> Iterator[Claim]:
    gain = {name: s.at(name, 10) - s.at(name, 40) for name in (RLS, LASSO)}
    figures = {name: f"{name} gains {value:.1f}" for name, value in gain.items()}
    figure = f"SNR 10 to 40: {figures[RLS]}, {figures[LASSO]}"
    yield (
        "RLS and the feasible LASSO are unaffected by SNR",
        figure,
        max(gain[RLS], gain[LASSO]) <= 1,
    )
    for low, high in ((10, 30), (30, 40)):
        gains = [s.at(name, low) - s.at(name, high) for name in (SPICE, TOLD_LASSO)]
        figure = f"{SPICE} gains {gains[0]:.1f}, {TOLD_LASSO} {gains[1]:.1f}"
        yield (
            f"SPICE and the infeasible LASSO gain from SNR {low} to {high}",
            figure,
            min(gains) > 6,
        )


def _other_thetas(dense: Summary, random: Summary) -> Iterator[Claim]:
    found = dense.overtakes(SPICE, LASSO, TOLD_LASSO, RLS)
    figure = _levels(dense, 1000, SPICE, TOLD_LASSO, LASSO, RLS)
    yield "With 50 non-zeros SPICE is the best for n > 300", figure, found <= 390
    order = [random.at(name, 1000) for name in (TOLD_LASSO, SPICE, LASSO)]
    figure = _levels(random, 1000, TOLD_LASSO, SPICE, LASSO)
    yield "A random θ keeps the order of the methods", figure, order == sorted(order)


def _sinusoids(s: Summary) -> Iterator[Claim]:
    last = int(s.stages[-1])
    falls = [s.at(name, 600) - s.at(name, last) for name in (LASSO, TOLD_LASSO)]
    figure = f"{falls[0]:.1f} and {falls[1]:.1f} from n = 600 to {last:,}"
    yield "Sinusoids: both LASSOs improve at the same rate", figure, abs(falls[0] - falls[1]) <= 1
    yield _crossing("Sinusoids: SPICE passes the feasible LASSO", s.overtakes(SPICE, LASSO), 300)
    figure = ", ".join(f"{s.at(SPICE, n):.1f}" for n in (300, 400, 500)) + " at n = 300, 400, 500"
    yield (
        "Sinusoids: SPICE reaches a plateau before n = p",
        figure,
        s.at(SPICE, 400) - s.at(SPICE, 500) <= 1,
    )
    gaps = [s.at(SPICE, n) - s.at(TOLD_LASSO, n) for n in (600, last)]
    figure = f"{gaps[0]:.1f} behind at n = 600, {gaps[1]:.1f} at {last:,}"
    yield (
        "Sinusoids: for n > p SPICE approaches the infeasible LASSO",
        figure,
        gaps[1] < gaps[0] - 1,
    )
    found = s.overtakes(RLS, LASSO)
    figure = f"from n = {found:,.0f}" if np.isfinite(found) else _levels(s, last, RLS, LASSO)
    yield "Sinusoids: RLS eventually passes the feasible LASSO", figure, bool(np.isfinite(found))
    early, late = s.spread(_SWEEPS[:2], 1, 375), s.spread(_SWEEPS[:2], 376)
    figure = f"up to {early:.1f} apart before, {late:.1f} after"
    yield "Sinusoids: L = 1 trails L = 10 until about n = 375", figure, late <= 1 < early


def _radar(run: Run) -> Iterator[Claim]:
    truth = np.flatnonzero(run.theta)

    def found(name: str, stage: int) -> int:
        return len(np.intersect1d(np.argsort(np.abs(run.estimates[name][stage]))[-10:], truth))

    def error(name: str, stage: int) -> float:
        return float(
            10 * np.log10(np.sum(np.abs(run.estimates[name][stage] - run.theta) ** 2) / 10)
        )

    peak = np.abs(run.estimates[TOLD_LASSO][-1]).max()
    yield (
        "Radar: the infeasible LASSO shows no scatterer",
        f"its peak is {peak:.2f} of 1",
        peak < 0.1,
    )
    figure = f"{found(SPICE, 1)} of the 10 brightest pixels are scatterers"
    yield f"Radar: SPICE shows the pattern at n = {RADAR_COUNTS[1]}", figure, found(SPICE, 1) == 10
    names = (SPICE, ADJUSTED_LASSO, RLS)
    figure = "at the last n: " + ", ".join(f"{name} {error(name, -1):.1f}" for name in names)
    yield "Radar: near n = p all three are accurate", figure, max(error(n, -1) for n in names) < -20
    figure = f"n = {RADAR_COUNTS[1]}: " + ", ".join(
        f"{name} {error(name, 1):.1f}" for name in names
    )
    is_ahead = error(SPICE, 1) < min(error(name, 1) for name in names[1:]) - 3
    yield "Radar: SPICE needs far fewer samples than the other two", figure, is_ahead


def judge(summaries: dict[str, Summary], radar: Run) -> list[Claim]:
    return [
        *_sparse(summaries["sparse"]),
        *_snr(summaries["snr"]),
        *_other_thetas(summaries["dense"], summaries["random"]),
        *_sinusoids(summaries["sinusoids"]),
        *_radar(radar),
    ]
