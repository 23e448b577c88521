"""Which lines there are: matching pursuit, with all frequencies refined after each addition.

That is the Newtonised pursuit of Mamandipoor, Ramasamy and Madhow (2016). A line's *evidence* is
the logarithm of how much rarer it is than the accepted false alarms, given the noise around it.
"""

import math

import numpy as np

from estimator.arrays import Array, Reals
from estimator.solvers.budget import Budget
from estimator.solvers.lines.fit import Fit
from estimator.solvers.lines.harmonics import MAIN
from estimator.solvers.lines.record import Record
from estimator.solvers.lines.residual import Residual, rarity
from estimator.solvers.lines.sampling import Sampling

MOST_LINES = 100
_FALSE_ALARMS = 0.004  # The share of records of white noise that may give a line
_FALSE_ALARMS_IF_RED = 0.02
_PEAKS = 48  # Looked at in one round
_HARMONICS = 24  # Multiples of half the strongest line, where a weaker peak is believed
_PROMISING = -2.0  # Evidence, which grows once the line's own leakage has left the noise
_SIZEABLE = 0.03  # Of the residual's energy
_HOPELESS = -16.0
_LOOK_AHEAD = 12
_DECISIVE = 6.0  # The log of the odds that tell a line from its alias
_APART = 6.0  # The standard errors that the amplitude of each of two close lines must reach
_MOST_ROUNDS = 60


class Search:
    """`run` leaves the best fit in `residual`."""

    def __init__(self, record: Record, sampling: Sampling, budget: Budget) -> None:
        self._record, self._sampling, self._budget = record, sampling, budget
        self.residual = Residual(Fit(record, sampling, np.zeros(0)))
        self._refused: Reals = np.zeros(0)  # Peaks that were tried, and did not last
        self.doubts: dict[int, float] = {}
        """For a line's place in the fit, an alias that fits about as well."""
        self.is_full = False
        self.unsteady: float | None = None
        """The frequency of the highest peak that no steady line explains."""

    def run(self) -> None:
        if not self._record.energy or self._sampling.low >= self._sampling.high:
            return
        visited = {self._places()}
        for _ in range(_MOST_ROUNDS):
            if self._budget.is_spent():
                break
            if not self._extend():
                # A trade may undo the lines that led to it, and the search would then go round.
                if not self._trade_aliases() or self._places() in visited:
                    break
                visited.add(self._places())
        else:
            self.is_full = True
        if not self.is_full:
            self._note_unsteady()

    def _places(self) -> frozenset[int]:
        """The lines' frequencies, to half a resolution."""
        return frozenset(round(2 * nu * self._record.span) for nu in self.residual.fit.nu.tolist())

    def _note_unsteady(self) -> None:
        """Look for a peak that stands well above the wider noise, but not above its own hump.

        If it outdoes every line and every other peak, as the sunspot cycle does, it is what the
        user is looking for. So one line stands for it, with the errors that the hump gives.
        """
        residual, record, fit = self.residual, self._record, self.residual.fit
        peaks, gains = residual.summits(residual.peaks(8), 0.3)
        largest = np.abs(fit.amplitudes).max(initial=0) ** 2 * record.n * record.parts / 2
        is_clear = self.evidence(residual, peaks, gains, with_humps=False) > 2
        clear = np.where(is_clear & (gains > MAIN**2 * largest), gains, 0)
        if not clear.any():
            return
        self.unsteady = float(peaks[clear.argmax()])
        is_apart = (np.abs(fit.nu - self.unsteady) > 2 * record.resolution).all()
        is_highest = clear.max() == gains.max(initial=largest)
        if is_highest and is_apart and self._room(fit) > 0 and not self._budget.is_spent():
            extended = self._refined(np.r_[fit.nu, self.unsteady])
            if len(extended.nu) > len(fit.nu):
                self.residual = Residual(extended)

    def _room(self, fit: Fit) -> int:
        """For more lines, each of which takes three numbers from the data."""
        return min(MOST_LINES - len(fit.nu), (fit.spare - 2) // 3)

    def _overtones(self, fit: Fit) -> Reals:
        if not len(fit.nu):
            return np.zeros(0)
        multiples = fit.nu[np.argmax(np.abs(fit.amplitudes))] / 2 * np.arange(1, _HARMONICS + 1)
        return np.delete(multiples, 1)

    def _is_overtone(self, fit: Fit, nu: Reals) -> Array:
        distances = np.abs(nu[:, None] - self._overtones(fit)) * self._record.span
        return np.asarray((distances < 0.2).any(axis=1))

    def evidence(
        self, residual: Residual, nu: Reals, gains: Reals, with_humps: bool = True
    ) -> Reals:
        """Above 0, a line that gains so much counts."""
        record, noise = self._record, residual.noise(nu, with_humps)
        ratios = gains * record.parts / 2 / noise.level
        flat, sloping = rarity(ratios, noise.ordinates), rarity(ratios, noise.sloping)
        # A search between the bins has about so many tries (Baluev, 2008).
        bins = record.parts * (self._sampling.high - self._sampling.low) * record.span
        tries = 1 + bins * np.sqrt(flat)
        tries[self._is_overtone(residual.fit, nu)] = min(1 + bins, 4 * _HARMONICS)
        # Red noise deceives at the lowest frequencies, so its allowance is shared out by octaves.
        by_octave = 1 + np.abs(nu) * record.span * math.log(2 + bins) * np.sqrt(sloping)
        evidence = np.minimum(
            flat - np.log(tries / _FALSE_ALARMS),
            sloping - np.log(np.minimum(by_octave, tries) / _FALSE_ALARMS_IF_RED),
        )
        return np.where(gains > 10 * residual.fit.rounding, evidence, -np.inf)

    def _candidates(self, residual: Residual) -> tuple[Reals, Reals]:
        """Peaks that no higher peak explains, from the highest down, with their gains."""
        record, sampling = self._record, self._sampling
        overtones = self._overtones(residual.fit)
        found = [
            residual.summits(residual.peaks(_PEAKS), 0.3),
            residual.summits(overtones[sampling.holds(overtones)], 0.1),
        ]
        nu, gains = (np.concatenate(column) for column in zip(*found, strict=True))
        order = np.argsort(-gains, kind="stable")
        nu, gains = nu[order], gains[order]

        # A peak leaks through W, and if it is not a steady line then also into its whole skirt.
        distances = nu[:, None] - nu
        skirts = 0.5 / np.maximum((distances * record.span) ** 2, 0.5)
        leaks = np.maximum(sampling.likeness(distances), skirts)
        if not record.is_complex:
            leaks = np.maximum(leaks, sampling.likeness(nu[:, None] + nu))
        is_own = gains > 4 * np.tril(leaks * gains, -1).max(axis=1, initial=0)
        is_new = (np.abs(nu[:, None] - self._refused) > 0.5 * record.resolution).all(axis=1)
        return nu[is_own & is_new], gains[is_own & is_new]

    def _refined(self, nu: Reals) -> Fit:
        """The fit from these frequencies, without the lines that run into earlier ones."""
        fit = self.residual.fit.at(nu).refined(self._budget)
        while (crowded := fit.crowded()).any():
            nu = nu[~crowded]
            fit = fit.at(nu).refined(self._budget)
        return fit

    def _unresolved(self, residual: Residual) -> Array:
        """Close lines whose amplitudes the data cannot fix. They stand for one line that drifts."""
        fit = residual.fit
        is_close = (np.abs(fit.nu[:, None] - fit.nu) < self._record.resolution).sum(axis=1) > 1
        if not is_close.any():
            return np.zeros(len(fit.nu), bool)
        return np.where(is_close, fit.sizes_in_errors(residual.noise(fit.nu).level) < _APART, False)

    def _pruned(self, residual: Residual) -> Residual:
        """Without the lines that the noise or their neighbours could account for."""
        while len((fit := residual.fit).nu):
            evidence = self.evidence(residual, fit.nu, fit.gains())
            evidence[self._unresolved(residual)] = -np.inf
            if evidence.min() > 0:
                break
            # Of neighbours that hide each other, only the weakest goes.
            is_near = np.abs(fit.nu[:, None] - fit.nu) < 2 * self._record.resolution
            is_near |= self._sampling.likeness(fit.nu[:, None] - fit.nu) > 0.25
            if not self._record.is_complex:
                is_near |= self._sampling.likeness(fit.nu[:, None] + fit.nu) > 0.25
            ranks = np.argsort(np.lexsort((np.abs(fit.amplitudes), evidence)))
            is_weakest = ~(is_near & (ranks < ranks[:, None])).any(axis=1)
            residual = self._residual_of(self._refined(fit.nu[(evidence > 0) | ~is_weakest]))
        return residual

    def _residual_of(self, fit: Fit) -> Residual:
        known = self.residual.fit.nu
        if len(fit.nu) == len(known) and np.allclose(fit.nu, known, 0, 0.01 / self._record.span):
            return self.residual  # This spares an FFT.
        return Residual(fit)

    def _extend(self) -> bool:
        """Try more lines. Returns whether there were any to try."""
        fit = self.residual.fit
        nu, gains = self._candidates(self.residual)
        promising = nu[self.evidence(self.residual, nu, gains) > _PROMISING]
        if (room := self._room(fit)) < 1:
            self.is_full = len(promising) > 0 and len(fit.nu) == MOST_LINES
            return False
        if not len(promising):
            return self._accept(self._look_ahead())
        tried = promising[:room]
        trial = self._residual_of(self._refined(np.r_[fit.nu, tried]))
        if not self._accept(trial):
            self._refused = np.r_[self._refused, tried]
        return True

    def _accept(self, trial: Residual) -> bool:
        if trial is self.residual:
            return False
        trial, before = self._pruned(trial), self.residual.fit
        is_better = trial.fit.energy < 0.999 * before.energy or len(trial.fit.nu) > len(before.nu)
        if is_better:
            self.residual, self.doubts = trial, {}
        return is_better

    def _look_ahead(self) -> Residual:
        """With few samples, lines are each other's noise, and may be convincing only together."""
        residual, total = self.residual, 0.0
        for _ in range(_LOOK_AHEAD):
            (nu, gains), before = self._candidates(residual), residual.fit
            least = max(_SIZEABLE * before.energy, 10 * before.rounding)
            if not len(nu) or gains[0] < least or self._room(before) < 1 or self._budget.is_spent():
                break
            fit = self._refined(np.r_[before.nu, nu[0]])
            if len(fit.nu) <= len(before.nu):
                break
            residual = Residual(fit)
            total += self.evidence(residual, fit.nu[-1:], fit.gains()[-1:])[0]
            if total > 0:
                return residual
            if total < _HOPELESS:
                break
        return self.residual

    def _alias_gains(self, line: int, twins: Reals) -> Array:
        """What a line would explain at each of these frequencies, in place of its own."""
        fit, window = self.residual.fit, self._record.window
        nu, amplitude = fit.nu[line], fit.amplitudes[line]
        own, mean = amplitude * window.at(twins - nu), amplitude * window.at(-nu) / self._record.n
        if not self._record.is_complex:
            own, mean = (own + np.conj(amplitude) * window.at(twins + nu)) / 2, mean.real
        own -= mean * window.at(twins)
        return self.residual.gains(twins, self.residual.transform.at(twins) + own)

    def _trade_aliases(self) -> bool:
        """Move a line to an alias that fits better, or to a lower one that fits about as well."""
        fit, record, sampling = self.residual.fit, self._record, self._sampling
        if not len(sampling.echoes):
            return False
        margins = _DECISIVE * 2 / record.parts * self.residual.noise(fit.nu).level + fit.rounding
        for line, (nu, twins) in enumerate(zip(fit.nu, sampling.twins(fit.nu), strict=True)):
            is_free = np.abs(twins[:, None] - fit.nu).min(axis=1) > 0.5 * record.resolution
            twins = twins[is_free & sampling.holds(twins)]
            gains = self._alias_gains(line, np.r_[nu, twins])
            # The other lines may make up for much of a loss, which only a whole fit shows.
            is_close = gains[1:] > 0.7 * gains[0] - margins[line]
            order = np.argsort(-gains[1:][is_close])[:3]
            close = twins[is_close]
            lowest = close[np.abs(close) == np.abs(close).min(initial=math.inf)]
            for twin in dict.fromkeys(
                [*lowest, *close[self._is_overtone(fit, close)], *close[order]]
            ):
                if self._budget.is_spent():
                    return False
                moved = np.r_[fit.nu[:line], twin, fit.nu[line + 1 :]]
                if self._is_hopeless(fit.at(moved), margins[line]):
                    continue
                trial = self._refined(moved)
                loss = trial.energy - fit.energy
                if len(trial.nu) < len(fit.nu) or loss > margins[line]:
                    continue
                if loss < self._allowance(nu, twin, margins[line]):
                    self.residual, self.doubts = self._pruned(Residual(trial)), {}
                    return True
                if not self._is_overtone(fit, np.array([nu]))[0]:
                    self.doubts.setdefault(line, float(trial.nu[line]))
        return False

    def _is_hopeless(self, unrefined: Fit, margin: float) -> bool:
        return unrefined.energy - 3 * unrefined.promise() > self.residual.fit.energy + margin

    def _allowance(self, nu: float, twin: float, margin: float) -> float:
        """How much worse the fit may get by a move.

        A harmonic is favoured. So is the lower alias, if the times are nearly even or the other is
        its harmonic.
        """
        fit = self.residual.fit
        is_overtone = self._is_overtone(fit, np.array([nu, twin]))
        # The overtones are those of the strongest line, and would move along with it.
        is_strongest = nu == fit.nu[np.argmax(np.abs(fit.amplitudes))]
        if is_overtone[0] != is_overtone[1] and not is_strongest:
            return 0.5 * margin if is_overtone[1] else -0.6 * margin
        distances = np.array([twin - nu] if self._record.is_complex else [twin - nu, twin + nu])
        is_alike = self._sampling.likeness(distances) > 0.95
        is_alike &= np.abs(distances) > self._sampling.neighbourhood / 4
        if is_alike.any() or (is_strongest and is_overtone[1]):
            return 0.5 * margin if abs(twin) < abs(nu) else -0.6 * margin
        return -0.01 * margin
