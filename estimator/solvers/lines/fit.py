"""Least squares for a trend and some lines, and Gauss-Newton steps on the lines' frequencies.

Every column is α tᵏ exp(2πiνu) with α = 1 or i, or for real data its real part. Their real
coefficients stand in this order: the trend, two for each line's amplitude, and one for each line's
turn, which is the phase that it gains from the middle of the record to its end, times its size.
"""

from functools import cached_property

import numpy as np

from estimator.arrays import Array, Reals
from estimator.solvers.budget import Budget
from estimator.solvers.lines.record import Record
from estimator.solvers.lines.sampling import Sampling

CLOSEST = 0.1
"""In resolutions. Lines that come closer are one line whose amplitude drifts."""
_RIDGE = 1e-12  # Keeps the equations solvable while two lines coincide
_LONGEST_STEP = 0.25  # In resolutions
_MOST_STEPS = 40


class Fit:
    """The best trend and amplitudes for lines at the frequencies `nu`."""

    def __init__(self, record: Record, sampling: Sampling, nu: Reals) -> None:
        self.record, self.sampling, self.nu = record, sampling, nu
        count, terms, lines = len(nu), record.degree + 1, np.arange(1, len(nu) + 1)
        self.trend_size = size = terms * record.parts
        self.linear_size = linear = size + 2 * count
        self._waves = np.r_[np.zeros(size, int), lines.repeat(2), lines]
        self._powers = np.r_[np.arange(terms).repeat(record.parts), [0] * 2 * count, [1] * count]
        self._powers = self._powers.astype(int)
        self._sums = self._window_sums(np.r_[0.0, nu], max(2, 2 * record.degree))
        self._signal = record.signal.with_powers(np.r_[0.0, nu], max(1, record.degree))

        self._factors = np.r_[np.tile([1, 1j][: record.parts], terms), np.tile([1, 1j], count)]
        gram, cross = self._equations(self._factors)
        self._theta = theta = np.linalg.solve(gram, cross)
        theta += np.linalg.solve(gram, _RIDGE * record.n * theta)  # This undoes the ridge's bias.
        self.trend: Array = theta[:size].view(complex) if record.is_complex else theta[:size]
        self.amplitudes: Array = theta[size:linear].view(complex)
        self.rounding = record.rounding(self.trend)
        self.energy = max(record.energy - float(theta @ cross), 0.0)
        """Of the residual"""
        self.spare = record.parts * record.n - linear - count
        """The real numbers in the data that are left for the noise."""

    def _window_sums(self, nu: Reals, highest: int) -> list[Array]:
        """W with powers of t, at each difference of two frequencies; if real, also at each sum."""
        upper, found = np.triu_indices(len(nu)), []
        for sign in (-1,) if self.record.is_complex else (-1, 1):
            half = self.record.window.with_powers(nu[upper[0]] + sign * nu[upper[1]], highest)
            whole = np.empty((len(nu), len(nu), highest + 1), complex)
            whole[upper[::-1]], whole[upper] = half.conj() if sign < 0 else half, half
            found.append(whole)
        return found

    def _equations(self, factors: Array) -> tuple[Reals, Reals]:
        """Γ and ρ for the first columns, whose α are `factors`."""
        waves, powers, n = self._waves[: len(factors)], self._powers[: len(factors)], self.record.n
        place, left = (waves[:, None], waves, powers[:, None] + powers), factors.conj()[:, None]
        gram = (left * factors * self._sums[0][place]).real.copy()
        if not self.record.is_complex:
            gram = (gram + (left * factors.conj() * self._sums[1][place]).real) / 2
        gram[np.diag_indices_from(gram)] += _RIDGE * n
        for line in np.flatnonzero(self.sampling.is_at_nyquist(self.nu)):
            # The samples miss one phase of such a line altogether, so hold that at zero.
            pair = slice(self.trend_size + 2 * line, self.trend_size + 2 * line + 2)
            unseen = np.linalg.eigh(gram[pair, pair])[1][:, 0]
            gram[pair, pair] += 1e3 * n * np.outer(unseen, unseen)
        return gram, (factors.conj() * self._signal[waves, powers]).real

    @cached_property
    def _linearised(self) -> tuple[Reals, Reals]:
        """Γ with the turns, and the residual's correlation with each column."""
        turns = 1j * np.exp(1j * np.angle(self.amplitudes))
        turns[self.sampling.is_at_nyquist(self.nu)] = 0
        gram, cross = self._equations(np.r_[self._factors, turns])
        pull = cross - gram[:, : self.linear_size] @ self._theta
        pull[: self.linear_size] = 0
        fixed = self.linear_size + np.flatnonzero(turns == 0)
        gram[fixed, fixed] = self.record.n
        return gram, pull

    @cached_property
    def covariance(self) -> Reals:
        """Of all coefficients, if each real part of the noise has variance 1."""
        return np.asarray(np.linalg.inv(self._linearised[0]), float)

    def blocks(self) -> Reals:
        """For each line, the covariance of its amplitude's two parts and its turn."""
        lines = np.arange(len(self.nu))
        first = self.trend_size + 2 * lines
        own = np.c_[first, first + 1, self.linear_size + lines]
        blocks: Reals = self.covariance[own[:, :, None], own[:, None, :]]
        return blocks

    def gains(self) -> Reals:
        """The energy that each line explains, and that no change of the others could."""
        parts, blocks = self.amplitudes.view(float).reshape(-1, 2), self.blocks()
        found: Reals = np.einsum("ki,kij,kj->k", parts, np.linalg.pinv(blocks)[:, :2, :2], parts)
        return found

    def sizes_in_errors(self, levels: Reals) -> Reals:
        """Each amplitude over its standard error, where the noise has these variances."""
        parts = self.amplitudes.view(float).reshape(-1, 2)
        spread = np.einsum("ki,kij,kj->k", parts, self.blocks()[:, :2, :2], parts)
        errors = np.sqrt(np.abs(spread) * levels / self.record.parts)
        ratios: Reals = np.abs(self.amplitudes) ** 2 / (errors + 1e-300)
        return ratios

    def turn_per_frequency(self) -> Reals:
        return np.pi * self.record.span * np.maximum(np.abs(self.amplitudes), 1e-100)

    def crowded(self) -> Array:
        """Which lines have run into an earlier one."""
        distances = np.abs(self.nu[:, None] - self.nu) * self.record.span
        return np.asarray(np.tril(distances < CLOSEST, -1).any(axis=1))

    def at(self, nu: Reals) -> "Fit":
        return Fit(self.record, self.sampling, nu)

    def _newton_step(self) -> tuple[Reals, float]:
        """The change of the frequencies, and the energy that it should gain."""
        gram, pull = self._linearised
        turns = np.linalg.solve(gram, pull)[self.linear_size :]
        size, low, high = np.abs(self.nu), self.sampling.low, self.sampling.high
        outwards = turns * np.sign(self.nu)
        stuck = ((size <= low) & (outwards < 0)) | ((size >= high) & (outwards > 0))
        if stuck.any():
            held = np.r_[np.zeros(self.linear_size), 1e12 * self.record.n * stuck]
            turns = np.linalg.solve(gram + np.diag(held), pull)[self.linear_size :]
        return turns / self.turn_per_frequency(), float(turns @ pull[self.linear_size :])

    def promise(self) -> float:
        """The energy that refining should gain."""
        return self._newton_step()[1]

    def refined(self, budget: Budget) -> "Fit":
        """With all frequencies moved to the nearest optimum, or until two lines meet."""
        fit, longest = self, _LONGEST_STEP * self.record.resolution
        for _ in range(_MOST_STEPS * bool(len(self.nu))):
            step, promise = fit._newton_step()
            enough = 1e-4 * max(fit.energy, 1e-3 * fit.rounding) / self.record.n
            if promise < enough or fit.crowded().any() or budget.is_spent():
                break
            step = np.clip(step, -longest, longest)
            for share in (1, 0.3, 0.05):
                trial = fit.at(self.sampling.confined(fit.nu + share * step))
                if trial.energy < fit.energy + 0.01 * fit.rounding:
                    break
            else:
                break
            fit = trial
        return fit
