"""From a spectrum's statistics to its estimate."""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Array, Indices, Reals
from estimator.dictionaries import Component
from estimator.dictionaries.phases import fractional_turns, unit_phasors
from estimator.dictionaries.spectrum import SpectrumSettings
from estimator.grid import Stretch
from estimator.solvers.budget import Budget
from estimator.solvers.estimates import OUT_OF_TIME, Caveat, distinct
from estimator.solvers.lines import caveats
from estimator.solvers.lines.estimate import (
    MOST_POINTS,
    Curve,
    Fundamental,
    Periodogram,
    Span,
    SpectrumEstimate,
    Trend,
)
from estimator.solvers.lines.harmonics import fundamental
from estimator.solvers.lines.record import Record
from estimator.solvers.lines.residual import Residual
from estimator.solvers.lines.sampling import Sampling
from estimator.solvers.lines.search import Search

_UNRESOLVED = Caveat(
    "residual_unresolved",
    "The residual is zero, or below the 3e-6 of the signal that the statistics can resolve. "
    "Ignore noise_std: it says nothing about the noise. Lines as weak as that are not found.",
)


class Snapshot(NamedTuple):
    settings: SpectrumSettings
    is_complex: bool
    n: int
    stretch: Stretch | None
    sources: tuple[str, ...]
    """The names for the numbers that the stretch's samples have."""


def _empty(snapshot: Snapshot) -> SpectrumEstimate:
    nothing, zero = np.zeros(0), np.zeros(1, complex if snapshot.is_complex else float)
    return SpectrumEstimate(
        name="auto",
        n=snapshot.n,
        theta=zero[:0],
        intercept=zero.item(),
        noise_std=0.0,
        objective=0.0,
        r_squared=0.0,
        warnings=(*caveats.left_out(snapshot.n, None), caveats.TOO_FEW),
        components=[],
        trend=Trend(0.0, zero, np.full(1, math.inf)),
        fundamental=None,
        span=None,
        degrees_of_freedom=0,
        _n_used=0,
        _curve=Curve(0.0, 1.0, zero, nothing, nothing.astype(complex), np.zeros((0, 0))),
        _periodogram=Periodogram(nothing, nothing),
    )


def _curve(residual: Residual) -> Curve:
    """Each coefficient is as uncertain as the noise near its own frequency makes it."""
    fit, record = residual.fit, residual.fit.record
    levels = residual.noise(np.r_[fit.nu, 0.0]).level
    if fit.sampling.low >= fit.sampling.high or fit.spare < 20:
        levels[:] = fit.energy * record.parts / max(fit.spare, 1)
    levels[-1] = np.clip(levels[-1], fit.energy / record.n, max(fit.energy, 1e-300))
    each = np.r_[np.full(fit.trend_size, levels[-1]), levels[:-1].repeat(2), levels[:-1]]
    scales = record.unit * np.sqrt(each / record.parts)
    trend = (record.base + fit.trend) * record.unit
    trend[0] += record.mean
    return Curve(
        centre=record.centre,
        reach=record.span / 2 * record.step,
        trend=trend,
        frequencies=fit.nu / record.step,
        amplitudes=fit.amplitudes * record.unit,
        covariance=fit.covariance * scales * scales[:, None],
    )


def _trend(curve: Curve) -> Trend:
    terms, parts = len(curve.trend), curve.trend.itemsize // 8
    variances = curve.covariance.diagonal()[: terms * parts].reshape(terms, parts).sum(axis=1)
    scales = curve.reach ** -np.arange(terms, dtype=float)
    return Trend(curve.centre, curve.trend * scales, np.sqrt(np.abs(variances)) * scales)


def _errors(curve: Curve, origin: float) -> Reals:
    """Rows of standard errors: of the frequencies, the amplitudes, and the phases at `origin`."""
    count, size = len(curve.frequencies), np.maximum(np.abs(curve.amplitudes), 1e-300)
    first = len(curve.covariance) - 3 * count + 2 * np.arange(count)
    own = np.c_[first, first + 1, len(curve.covariance) - count + np.arange(count)]
    cos, sin, zero = curve.amplitudes.real / size, curve.amplitudes.imag / size, np.zeros(count)
    lever = zero + np.clip((origin - curve.centre) / curve.reach, -1e20, 1e20)
    slopes = np.array([[zero, zero, zero + 1], [cos, sin, zero], [-sin, cos, lever]])
    blocks = curve.covariance[own[:, :, None], own[:, None, :]]
    turn, amplitude, phase = np.sqrt(np.abs(np.einsum("aik,kij,ajk->ak", slopes, blocks, slopes)))
    return np.array([turn / size / (2 * np.pi * curve.reach), amplitude, phase / size])


def _components(curve: Curve, lines: Array, errors: Reals, order: Indices) -> list[Component]:
    """`lines` are the complex amplitudes at the origin."""
    return [
        {
            "frequency": float(curve.frequencies[i]),
            "period": float(1 / abs(curve.frequencies[i])),
            "amplitude": float(abs(lines[i])),
            "phase": float(np.angle(lines[i])),
            "frequency_error": float(errors[0, i]),
            "amplitude_error": float(errors[1, i]),
            "phase_error": min(float(errors[2, i]), math.pi),
            "peak_at": float(
                curve.centre - np.angle(curve.amplitudes[i]) / (2 * np.pi * curve.frequencies[i])
            ),
            "harmonic": None,
        }
        for i in order
    ]


def _periodogram(detrended: Residual, nu: Reals) -> Periodogram:
    """The FFT's bins may miss the top of a peak, so the lines' own frequencies are put in."""
    record, sampling = detrended.fit.record, detrended.fit.sampling
    length = detrended.transform.length
    bins = np.arange(math.ceil(sampling.low * length), math.floor(sampling.high * length) + 1)
    frequencies, power = bins / length, detrended.power[0, bins]
    if record.is_complex:
        frequencies = np.r_[-frequencies[::-1], frequencies]
        power = np.r_[detrended.power[1, bins[::-1]], power]
    places = np.searchsorted(frequencies, nu := np.sort(nu))
    power = np.insert(power, places, np.abs(detrended.transform.at(nu)) ** 2 / record.n)
    frequencies, power = Periodogram(np.insert(frequencies, places, nu), power).thinned(MOST_POINTS)
    sizes = np.sqrt(power / record.n) * np.where(sampling.is_at_nyquist(frequencies), 0.5, 1)
    return Periodogram(frequencies / record.step, sizes * record.unit * 2 / record.parts)


def find_lines(snapshot: Snapshot, budget: Budget) -> SpectrumEstimate:
    settings, stretch = snapshot.settings, snapshot.stretch
    if stretch is None:
        return _empty(snapshot)
    record = Record(stretch, settings.trend)
    band = settings.min_frequency * record.step, settings.max_frequency * record.step
    search = Search(record, Sampling(record, *band), budget)
    detrended = search.residual
    search.run()
    fit, curve = search.residual.fit, _curve(search.residual)

    errors, sizes = _errors(curve, settings.origin), np.abs(curve.amplitudes)
    resolution = record.resolution / record.step
    errors[0, fit.sampling.is_at_nyquist(fit.nu)] = 0.15 * resolution
    order = np.argsort(-sizes, kind="stable")
    turns = fractional_turns(np.array([settings.origin, curve.centre]), curve.frequencies)
    lines = curve.amplitudes * unit_phasors(turns[0] - turns[1])
    components = _components(curve, lines, errors, order)
    series = fundamental(curve.frequencies[order], errors[0, order], sizes[order], resolution)
    for component, number in zip(components, series.numbers if series else (), strict=False):
        component["harmonic"] = int(number) or None

    energy, degrees = fit.energy / record.n * stretch.energy, fit.spare / record.parts
    is_resolved = fit.energy > 10 * fit.rounding
    warnings = [
        *(caveats.outliers(stretch, curve, energy, snapshot.sources) if is_resolved else ()),
        *caveats.marker(stretch, energy),
        *caveats.left_out(snapshot.n, stretch),
        *caveats.of_search(search, settings.trend),
        *[_UNRESOLVED] * (not is_resolved and degrees > 0),
        *[OUT_OF_TIME] * budget.is_spent(),
    ]
    return SpectrumEstimate(
        name="auto",
        n=snapshot.n,
        theta=lines[order] if record.is_complex else lines[order].conj().view(float),
        intercept=curve.trend[0].item(),
        noise_std=math.sqrt(energy / degrees) if degrees > 0 else 0.0,
        objective=math.sqrt(energy),
        r_squared=1 - fit.energy / record.n if stretch.energy else 0.0,
        warnings=distinct(*warnings),
        components=components,
        trend=_trend(curve),
        fundamental=series and Fundamental(series.frequency, 1 / series.frequency, series.error),
        span=Span(stretch.first, stretch.last),
        degrees_of_freedom=degrees,
        _n_used=stretch.n,
        _curve=curve,
        _periodogram=_periodogram(detrended, fit.nu),
    )
