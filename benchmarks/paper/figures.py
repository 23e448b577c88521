"""The paper's figures, redrawn."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper import experiments as names
from benchmarks.paper.experiments import RADAR_COUNTS, Run
from benchmarks.paper.summary import Summary
from estimator.arrays import Array

_STYLES = {  # Okabe and Ito's colours, which most colour-blind readers can tell apart
    names.RLS: ("#999999", "-"),
    names.LASSO: ("#0072b2", "-"),
    names.DOUBLED_LASSO: ("#0072b2", ":"),
    names.TOLD_LASSO: ("#56b4e9", "--"),
    names.SPICE: ("#d55e00", "-"),
    names.SPICE_10: ("#cc79a7", "-."),
    names.SPICE_100: ("#882255", ":"),
    names.EXACT: ("#e69f00", "--"),
    names.REFIT: ("#009e73", "-"),
    names.AUTO: ("#000000", "-"),
    names.ORACLE: ("#000000", ":"),
}
_RIVALS = (
    names.RLS,
    names.LASSO,
    names.DOUBLED_LASSO,
    names.TOLD_LASSO,
    names.SPICE,
    *names.SOLVED,
)
_SWEEPS = (names.SPICE, names.SPICE_10, names.SPICE_100, *names.SOLVED, names.ORACLE)

Panel = tuple[str, dict[str, Array], Sequence[str], int]
"""The y label, the curves, which of them to draw, and the last stage."""


def _plot(axes: Axes, stages: Array, panel: Panel, x_label: str) -> None:
    label, curves, methods, last = panel
    count = int(np.sum(stages <= last))
    for name in filter(curves.__contains__, methods):
        x, y = stages[:count], curves[name][:count]
        if x_label == "n" and label == "NMSE":  # As in the paper, estimates are zero up to n = 20.
            x, y = np.r_[1, 20, x], np.r_[0, 0, y]
        axes.plot(x, y, color=_STYLES[name][0], linestyle=_STYLES[name][1], label=name)
    axes.set(xlabel=x_label, ylabel=f"{label}, dB", xscale="log" if last > 1000 else "linear")
    axes.set_xlim(10 if last > 1000 else 0, stages[count - 1])
    axes.grid(alpha=0.3)


def _curves(file: Path, title: str, summary: Summary, *panels: Panel, x_label: str = "n") -> None:
    figure = Figure(figsize=(2 + 4.4 * len(panels), 3.7), layout="constrained")
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _plot(axes, summary.stages, panel, x_label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    figure.savefig(file, dpi=90)


def _radar(folder: Path, run: Run) -> None:
    methods = (
        names.RLS,
        names.TOLD_LASSO,
        names.ADJUSTED_LASSO,
        names.SPICE,
        *names.SOLVED,
    )
    counts = RADAR_COUNTS[: len(run.estimates[names.SPICE])]
    figure = Figure(figsize=(12.4, 1.55 * len(counts) + 0.4), layout="constrained")
    grid = figure.subplots(len(counts), len(methods) + 1, subplot_kw={"xticks": [], "yticks": []})
    for stage, (count, row) in enumerate(zip(counts, grid, strict=True)):
        row[0].set_ylabel(f"n = {count}")
        images = {"True scene": run.theta} | {name: run.estimates[name][stage] for name in methods}
        for axes, (name, theta) in zip(row, images.items(), strict=True):
            shown = axes.imshow(np.abs(theta).reshape(32, 32), cmap="inferno", vmin=0, vmax=1)
            axes.set_title(name if stage == 0 else "", fontsize=10)
    figure.colorbar(shown, ax=grid, label="|θ|", shrink=0.5, pad=0.01)
    figure.savefig(folder / "paper-radar.png", dpi=90)


def draw(folder: Path, summaries: dict[str, Summary], radar: Run) -> None:
    for name, title in {
        "sparse": "Gaussian regressors, 3 non-zeros",
        "dense": "Gaussian regressors, 50 non-zeros",
        "random": "Gaussian regressors, random θ",
        "sinusoids": "Sinusoids in noise",
    }.items():
        summary = summaries[name]
        panels = [("NMSE", summary.nmse, _RIVALS, last) for last in (1000, 10_000)]
        _curves(folder / f"paper-{name}.png", title, summary, *panels)
        if names.ORACLE in summary.nmse:
            panel = ("NMSE", summary.nmse, _SWEEPS, 1000)
            _curves(folder / f"paper-{name}-sweeps.png", f"{title}: sweeps", summary, panel)
    sparse, snr = summaries["sparse"], summaries["snr"]
    parts = (
        ("Variance", sparse.variance, _RIVALS, 1000),
        ("Squared bias", sparse.bias, _RIVALS, 1000),
    )
    _curves(folder / "paper-variance-bias.png", "The two parts of the error", sparse, *parts)
    _curves(
        folder / "paper-snr.png", "n = 250", snr, ("NMSE", snr.nmse, _RIVALS, 40), x_label="SNR, dB"
    )
    _radar(folder, radar)
