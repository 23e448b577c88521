"""Draws the README's four pictures, from the sessions and files that its commands have made."""

import matplotlib.pyplot as plt
import numpy as np
import pandas
from matplotlib.axes import Axes
from scipy.signal import lfilter

from olspice import Client

DATA, FIT = "#8a8a8a", "#0072b2"
Z = 1.96  # Standard errors to either side, for 95%


def table(client: Client, left: Axes, right: Axes) -> None:
    rows = pandas.read_csv("firms.csv")
    (firm,) = client.theta("firms", "auto").raw["categories"]
    labels = pandas.DataFrame(firm["labels"]).sort_values("difference")
    margins = Z * labels["std_error"].astype(float).fillna(0)
    left.errorbar(labels["difference"], labels["label"], xerr=margins, fmt="o", color=FIT)
    left.axvline(0, color=DATA, linewidth=0.8)
    left.set(title="Each firm's own effect, with 95% intervals")
    left.set(xlabel=f"Difference from {firm['baseline']}")

    fit = client.predict("firms", rows.drop(columns="invest"), estimate="auto")
    right.axline((0, 0), slope=1, color=DATA, linewidth=0.8)
    right.plot(fit.y, rows["invest"], ".", color=FIT, alpha=0.6)
    right.set(title="Investment", xlabel="Fitted", ylabel="Observed")


def cycles(client: Client, left: Axes, right: Axes) -> None:
    rows = pandas.read_csv("co2.csv", parse_dates=["date"]).query("date >= '1994'")
    days = (rows["date"] - pandas.Timestamp(0)).dt.days.to_numpy()
    left.plot(rows["date"], rows["co2"], ".", color=DATA, markersize=3, label="observed")
    left.plot(rows["date"], client.predict("co2", x=days).y, color=FIT, label="trend and lines")
    left.set(title="The last eight years", ylabel="CO₂, ppm")
    left.legend()

    found = client.periodogram("co2")
    right.semilogy(365.25 * found.frequency, found.amplitude, color=DATA, linewidth=0.6)
    for line in client.theta("co2").components:
        peak = 365.25 * line["frequency"], line["amplitude"]
        right.plot(*peak, "o", color=FIT)
        right.annotate(f"{line['period']:.0f} d", peak, (5, 3), textcoords="offset points")
    right.set(title="The lines, on the periodogram", xlabel="Cycles a year", ylabel="ppm")
    right.set(xlim=(0, 6), ylim=(0.005, 6))


def response(client: Client, left: Axes, right: Axes) -> None:
    rows = pandas.read_csv("us.csv")
    years = rows["year"] + (rows["quarter"] - 1) / 4
    left.plot(years, rows["infl"], color=DATA, linewidth=0.8, label="inflation")
    left.plot(years, rows["tbilrate"], color=FIT, label="Treasury bill rate")
    left.set(title="Input and output", ylabel="%")
    left.legend()

    estimate, taps = client.theta("rates", "auto"), client.session("rates").dictionary["taps"]
    step = lfilter(estimate.theta[:taps], [1, *-estimate.theta[taps:]], np.ones(41))
    gain = estimate.raw["gains"][0]["gain"]
    right.plot(np.arange(41) / 4, step, color=FIT)
    right.axhline(gain, color=DATA, linestyle=":", label=f"gain {gain:.2f}")
    right.set(title="After inflation rises by one point", xlabel="Years", ylim=(0, 1.15 * gain))
    right.set(ylabel="Rise of the rate, points")
    right.legend(loc="lower right")


def curve(client: Client, left: Axes, right: Axes) -> None:
    volts, degrees = np.loadtxt("probe.csv", skiprows=1, unpack=True)
    fit = client.predict("probe", x=volts, estimate="auto", level=0.95)
    left.plot(volts, fit.y, color=FIT, label="fitted")
    left.plot(volts, degrees, ".", color=DATA, label="observed")
    left.set(title="The calibration curve", xlabel="Volts", ylabel="°C")
    left.legend()

    right.fill_between(volts, fit.lower - fit.y, fit.upper - fit.y, color=FIT, alpha=0.15, lw=0)
    right.plot(volts, degrees - fit.y, ".", color=DATA)
    right.axhline(0, color=FIT)
    right.set(title="Residuals, in the 95% band for a new reading", xlabel="Volts", ylabel="°C")


plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})
with Client() as client:
    for draw in (table, cycles, response, curve):
        figure, panels = plt.subplots(1, 2, figsize=(10, 3.1), layout="constrained")
        draw(client, *panels)
        figure.savefig(f"job-{draw.__name__}.png", dpi=100)
