"""Runs, summed up as tables and as a picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks import pages
from benchmarks.accuracy.peers import PEERS
from benchmarks.accuracy.scores import ORACLE, OURS, Run
from benchmarks.timing import Measure, verdict

Results = Mapping[str, Sequence[Run]]
_ALARMS = {"underfit", "far_from_optimum"}
_GOOD = 3.0  # An estimate within so many dB of the best peer should not warn.


def decibels(runs: Sequence[Run]) -> dict[str, float]:
    return {
        name: 10 * np.log10(np.mean([run.errors[name] / run.signal for run in runs]))
        for name in runs[0].errors
    }


def leads(runs: Sequence[Run]) -> dict[str, float]:
    """How many dB each method is ahead of the best peer."""
    levels = decibels(runs)
    best = min(levels[name] for name in PEERS)
    return {name: best - level for name, level in levels.items()}


def _marked(values: Mapping[str, float], digits: int) -> list[str]:
    """Ours and the peers', with the best in bold."""
    shown = [round(values[name], digits) for name in (*OURS, *PEERS)]
    cells = [f"{value:.{digits}f}".replace("-", "−") for value in shown]
    return [f"**{c}**" if v == min(shown) else c for v, c in zip(shown, cells, strict=True)]


def scene_table(scenes: Results) -> str:
    rows = []
    for name, runs in scenes.items():
        levels = decibels(runs)
        oracle, lead = f"{levels[ORACLE]:.1f}", f"{leads(runs)['auto']:+.1f}"
        rows.append([name, *_marked(levels, 1), *(x.replace("-", "−") for x in (oracle, lead))])
    ours = (f"`{name}`" for name in OURS)
    return pages.table(("n × p, non-zeros, SNR", *ours, *PEERS, ORACLE, "Lead of `auto`"), rows)


def _ratios(runs: Sequence[Run]) -> dict[str, float]:
    return {name: 10 ** (-lead / 10) for name, lead in leads(runs).items()}


def real_table(tables: Results) -> str:
    rows = [
        [name, *_marked(_ratios(runs), 3), f"{np.mean([run.coverage for run in runs]):.1%}"]
        for name, runs in tables.items()
    ]
    ours = (f"`{name}`" for name in OURS)
    return pages.table(("Table", *ours, *PEERS, "Covered by the intervals of `auto`"), rows)


def _false_alarms(scenes: Results) -> tuple[int, int]:
    alarms = [
        bool(run.warnings[name] & _ALARMS)
        for runs in scenes.values()
        for name in OURS
        if leads(runs)[name] > -_GOOD
        for run in runs
    ]
    return sum(alarms), len(alarms)


def summary(scenes: Results, tables: Results, empty: Sequence[bool]) -> list[Measure]:
    ahead = [leads(runs)["auto"] for runs in scenes.values()]
    worst = max(_ratios(runs)["auto"] for runs in tables.values())
    first = next(iter(scenes.values()))
    exact = np.mean([run.has_true_support for run in first])
    behind = leads(first)[ORACLE] - leads(first)["auto"]
    real = np.mean(
        [is_real for r in scenes.values() for run in r for is_real in run.is_sure_and_real]
    )
    covered = [np.mean([run.coverage for run in runs]) for runs in scenes.values()]
    alarms, chances = _false_alarms(scenes)
    rows = [
        (
            "Lead over the best peer, on the worst scene",
            f"{min(ahead):+.2f} dB",
            "−0.7 dB",
            min(ahead) >= -0.7,
        ),
        ("The same, on average", f"{np.mean(ahead):+.2f} dB", "+0.7 dB", np.mean(ahead) >= 0.7),
        (
            "Test error over the best peer's, on the worst table",
            f"{worst:.3f}",
            "1.03",
            worst <= 1.03,
        ),
        ("First scene: exactly the true support", f"{exact:.0%}", "90%", exact >= 0.9),
        (
            "First scene: behind the fit that is told the support",
            f"{behind:.2f} dB",
            "0.5 dB",
            behind <= 0.5,
        ),
        (
            f"Pure noise: an empty support, in {len(empty)} runs",
            f"{np.mean(empty):.1%}",
            "95%",
            np.mean(empty) >= 0.95,
        ),
        (
            "Real, of the coefficients with a probability above 0.95",
            f"{real:.1%}",
            "95%",
            real >= 0.95,
        ),
        (
            "New samples within the 95% intervals, by scene",
            f"{min(covered):.1%} to {max(covered):.1%}",
            "92% to 98%",
            0.92 <= min(covered) <= max(covered) <= 0.98,
        ),
        (
            f"`underfit` or `far_from_optimum`, on estimates within {_GOOD:g} dB of the best peer",
            f"{alarms} of {chances:,} runs",
            "2%",
            alarms < 0.02 * chances,
        ),
    ]
    return [Measure(a, b.replace("-", "−"), verdict(c, met)) for a, b, c, met in rows]


def draw(file: Path, scenes: Results) -> None:
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    axes, places, floor = figure.subplots(), np.arange(len(scenes)), -12
    styles = {
        name: {"marker": m, "color": "#888888"} for name, m in zip(PEERS, "osD^vP", strict=True)
    }
    styles["online"] = {"marker": "x", "color": "#0072b2"}
    styles["refit"] = {"marker": "+", "color": "#009e73", "markersize": 9}
    styles["auto"] = {"marker": "o", "color": "#d55e00", "markersize": 9, "fillstyle": "full"}
    for name, style in styles.items():
        ahead = [max(leads(runs)[name], floor) for runs in scenes.values()]
        axes.plot(ahead, places, linestyle="", label=name, **{"fillstyle": "none"} | style)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(places, list(scenes))
    axes.set_xlabel(f"dB ahead of the scene's best peer; at −{-floor}, that far behind or more")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=len(styles), frameon=False, columnspacing=0.6)
    figure.savefig(file, dpi=100)
