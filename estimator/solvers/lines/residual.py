"""What a fit leaves: its periodogram, the noise near each frequency, and what a peak is worth."""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Array, Reals
from estimator.solvers.lines.fit import Fit
from estimator.solvers.lines.record import HIGHEST
from estimator.solvers.lines.sampling import local_maxima, power_of

_FINE_UP_TO = 2**17  # A shorter FFT is made twice as fine, as that costs next to nothing.
_POINTS = 192  # At which a neighbourhood's periodogram is read
_CLIP = 4.0  # An ordinate counts as at most this many times the noise, as it may be a line's.
_SLOPE_SPREAD = 2.0  # Of the noise's power law, before any data
_HUMP_ORDINATES = 12  # What the median of the closest 16 is worth
_LEAST_SEEN = 0.01  # Of a sinusoid, that the samples must show for it to count in full
_FAINTEST = 1e-24  # The noise that the error of the sums amounts to


class Noise(NamedTuple):
    level: Reals
    """The variance that white noise would need for the same periodogram."""
    ordinates: Reals
    """How many independent ordinates the level is worth, if the noise is flat there."""
    sloping: Reals
    """The same if it has a slope, which costs most at the lowest frequencies."""


def rarity(ratios: Reals, ordinates: Reals) -> Reals:
    """−ln of the chance that noise rises so far above its level at one frequency, by Fisher's F."""
    return ordinates * np.log1p(np.maximum(ratios, 0) / ordinates)


class Residual:
    def __init__(self, fit: Fit) -> None:
        record = fit.record
        self.fit, self._record, self._sampling = fit, record, fit.sampling
        self.transform, finer = record.signal, 2 if record.length <= _FINE_UP_TO else 1
        if len(fit.nu) or finer > 1:
            leftover = record.leftover(fit.trend, fit.nu, fit.amplitudes)
            self.transform = record.transform(leftover, finer)
        bins, self._length = self.transform.bins, self.transform.length
        count = int(HIGHEST * self._length) + 3
        sides = [bins[:count], bins[-np.arange(count)]] if record.is_complex else [bins[:count]]
        self.power = np.array([power_of(side) for side in sides]) / record.n
        """The periodogram, with a row for each sign of frequency."""

    def gains(self, nu: Reals, sums: Array | None = None) -> Reals:
        """The energy that one more line would explain, if the others stayed as they are.

        The level may move with it: seen only by day, a daily cycle is much like a constant.
        """
        sums, n = self.transform.at(nu) if sums is None else sums, self._record.n
        single = self._record.window.at(nu)
        own = np.maximum(n - power_of(single) / n, _LEAST_SEEN * n)
        if self._record.is_complex:
            return power_of(sums) / own
        # Turned by half the phase of W(2ν), the cosine and the sine are orthogonal.
        double = self._record.window.at(2 * nu) - single**2 / n
        turned, overlap = sums * np.exp(-0.5j * np.angle(double)), np.abs(double)
        lesser = np.maximum(own - overlap, _LEAST_SEEN * n)
        gains: Reals = turned.real**2 / (own + overlap) + turned.imag**2 / lesser
        return 2 * gains

    def summits(self, nu: Reals, reach: float) -> tuple[Reals, Reals]:
        """The best frequency within `reach` resolutions of each, and its gain."""
        offsets = np.linspace(-reach, reach, 9) * self._record.resolution
        tried = self._sampling.confined(nu[:, None] + offsets)
        gains = self.gains(tried)
        best = np.arange(len(nu)), gains.argmax(axis=1)
        return tried[best], gains[best]

    def peaks(self, count: int) -> Reals:
        """The highest peaks, and those that stand highest above their surroundings."""
        start = max(math.floor(self._sampling.low * self._length), 1)
        stop = math.ceil(self._sampling.high * self._length) + 1
        found = []
        for sign, row in zip((1, -1), self.power, strict=False):
            band = np.r_[0, row[start:stop], 0]
            floor = self._rough_floor(row, start, stop)
            places = local_maxima(band, np.r_[0, floor * (len(band) > 5000) * 3, 0])
            heights, places = band[places], places - 1
            tallest = np.argsort(-heights)[: count // 2]
            clearest = np.argsort(-heights / floor[places])[:count]
            found.append(sign * (places[np.union1d(tallest, clearest)] + start) / self._length)
        return np.concatenate(found)

    def _rough_floor(self, row: Reals, start: int, stop: int) -> Reals:
        """Medians of the periodogram, in stretches that are short where red noise is steep."""
        width = max(int(2 * self._sampling.neighbourhood * self._length), 8)
        edges = [0, *(2**k for k in range(4, width.bit_length()) if 2**k < min(width, stop))]
        whole = row[width : max(stop // width, 1) * width].reshape(-1, width)
        ends = [*edges[1:], width]
        medians = [np.median(row[low:high]) for low, high in zip(edges, ends, strict=True)]
        middles = np.r_[np.add(edges, ends) / 2, (np.arange(len(whole)) + 1.5) * width]
        levels = np.r_[medians, np.median(whole[:, ::2], axis=1)] + _FAINTEST
        return np.asarray(np.interp(np.arange(start, stop), middles, levels))

    def noise(self, nu: Reals, with_humps: bool = True) -> Noise:
        """Near each frequency, or near its lowest alias if that brings more noise to it."""
        own, sampling = self._noise_near(nu, with_humps), self._sampling
        if not len(nu) or not len(sampling.echoes) or sampling.floor:
            return own
        twins = sampling.twins(nu)
        lowest = np.abs(twins).argmin(axis=1)
        alias = twins[np.arange(len(nu)), lowest]
        theirs = self._noise_near(np.where(np.abs(alias) < np.abs(nu), alias, nu), with_humps)
        likeness = np.tile(sampling.likeness(sampling.echoes), 2)[lowest]
        brought = theirs.level * likeness
        ratios = np.full(len(nu), 30.0)  # About where a line starts to count
        with_alias = rarity(ratios * own.level / brought, theirs.sloping)
        is_worse = with_alias < 0.8 * rarity(ratios, own.sloping)
        # A line takes little of the noise at a weak alias along, so that noise would still show.
        is_worse &= (likeness > 0.6) | (brought > own.level)
        # A daily line in daytime samples has its alias at 0, where the trend takes the noise.
        is_worse &= np.abs(alias) > 0.3 * self._record.resolution
        worse = theirs._replace(level=np.maximum(brought, own.level))
        return Noise(*np.where(is_worse, worse, own))

    def _ordinates(self, nu: Reals, half_width: Reals) -> tuple[Reals, Reals, Array]:
        """Frequencies around each of `nu`, the periodogram there, and which are clear of lines."""
        (bottom, top), size, resolution = (
            self._sampling.noise_band,
            np.abs(nu),
            self._record.resolution,
        )
        low = np.maximum(np.minimum(size - half_width, top - 2 * half_width), min(bottom, top / 2))
        around = np.linspace(
            low, np.clip(size + half_width, low + resolution, top), _POINTS, axis=1
        )
        sides = (nu < 0).astype(int)[:, None]
        power = self.power[sides, np.rint(around * self._length).astype(int)] + _FAINTEST
        # A line that was fitted took the noise at its own frequency along, and a peak is no noise.
        signed, lines = np.copysign(around, nu[:, None]), np.r_[-1.0, np.sort(self.fit.nu), 1.0]
        after = np.searchsorted(lines, signed)
        nearest = np.minimum(lines[after] - signed, signed - lines[after - 1])
        is_clear = np.minimum(nearest, np.abs(signed - nu[:, None])) > resolution
        return around, power, is_clear | (is_clear.sum(axis=1, keepdims=True) < _POINTS // 8)

    def _noise_near(self, nu: Reals, with_humps: bool) -> Noise:
        """A power law, fitted to the periodogram around each frequency by Whittle's likelihood."""
        record, reach = self._record, self._sampling.neighbourhood
        size = np.maximum(np.abs(nu), 0.5 * record.resolution)
        around, power, is_clear = self._ordinates(nu, np.clip(size / 4, reach, 2 * reach))
        shares = is_clear * self._sampling.independent(np.ptp(around, axis=1))[:, None] / _POINTS
        logs = np.log(around / size[:, None])
        count = shares.sum(axis=1)
        centre = (shares * logs).sum(axis=1) / count
        logs -= centre[:, None]
        spread = (shares * logs**2).sum(axis=1) + _SLOPE_SPREAD**-2

        height, slope, misfit = np.zeros(len(nu)), np.zeros(len(nu)), np.log(power) + np.euler_gamma
        for _ in range(8):
            height += (shares * misfit).sum(axis=1) / count
            slope += ((shares * misfit * logs).sum(axis=1) - slope / _SLOPE_SPREAD**2) / spread
            ratios = power * np.exp(-height[:, None] - slope[:, None] * logs)
            misfit = np.minimum(ratios, _CLIP) / -math.expm1(-_CLIP) - 1
        level = np.exp(height - slope * centre)

        # A narrow hump of noise is lost in that fit, but shows in the closest ordinates.
        _, power, is_clear = self._ordinates(nu, np.full(len(nu), reach / 4))
        ranked = np.sort(np.where(is_clear, power, np.inf), axis=1)
        close = ranked[np.arange(len(nu)), is_clear.sum(axis=1) // 2] / math.log(2)
        is_hump, spare = (close > 2 * level) & with_humps, max(self.fit.spare, 1)
        level = np.where(is_hump, close, level) * record.parts * record.n / spare
        most = np.minimum(np.where(is_hump, _HUMP_ORDINATES, count), spare / 2)
        return Noise(level, most, np.minimum(1 / (1 / count + centre**2 / spread), most))
