"""What a model has noticed about faults in its samples, and the warnings that follow from it.

Each finding is checked against the residual of the estimate that is being read. A sample that
surprised the running estimate, but that this estimate explains, was no fault.
"""

from typing import NamedTuple

_ADVICE = "Create the session with robust set to true, and send the samples again."
_CORRELATED = (
    "The noise is correlated in time, so this window may start at a passing disturbance, such as "
    "the weather, and not at a lasting change. Compare the estimate with that of a longer period."
)
_ROUNDING = 1e-12  # Of y's energy. A smaller residual is no evidence of anything.
MUCH_SET_ASIDE = 0.1
_DRIFT = 2.0  # The ratio of errors that counts as drift. Chance gives under 1.6.


class Culprit(NamedTuple):
    """A sample, and the energy with which it stands out."""

    energy: float
    number: int
    source: str | None
    times: int = 1
    """How many samples had the same value."""

    def __str__(self) -> str:
        source = f", from source {self.source!r}" if self.source else ""
        again = f", which {self.times - 1:,} more repeat" if self.times > 1 else ""
        return f"sample {self.number}{source}{again}"


class WorstSource(NamedTuple):
    name: str
    variance: float
    """Of its recent errors."""
    usual: float
    """The same for the median source."""
    samples: float
    """How many are behind `variance`."""


class Findings(NamedTuple):
    """Variances and energies are those of weighted one-step errors."""

    set_aside: int = 0
    set_aside_lately: bool = False
    """Whether most of the newest samples were set aside."""
    ordinary_share: float = 0.0
    """Of all samples, that were set aside although nothing but their error was unusual."""
    is_robust: bool = False
    recent: float = 0.0
    calm: float = float("inf")
    """The lowest variance that the errors have kept up for a while."""
    excess: float = 0.0
    """The energy of the errors that were far above those before them."""
    is_excess_in_runs: bool = False
    surprises: float = 0.0
    worst: Culprit | None = None
    worst_is_input: bool = False
    early_value: Culprit | None = None
    """An early sample whose y stands far apart from all others."""
    early_input: Culprit | None = None
    worst_source: WorstSource | None = None
    running_residual: float = 0.0
    """The residual energy of the theta that measured the errors. It is known if they have risen."""
    running_start: Culprit | None = None
    """The first sample of a source whose plant was running before it, which `fir` cannot know."""
    is_partial: bool = False
    """Whether the estimate covers only some of the samples that these findings are about."""
    is_empty_window: bool = False
    is_cut_in_doubt: bool = False
    """Whether a change was found in noise that is correlated in time."""

    @property
    def has_risen(self) -> bool:
        return self.recent > _DRIFT**2 * self.calm

    def within(self, first: int, last: int, has_oldest: bool, has_newest: bool) -> "Findings":
        """What holds for an estimate from the samples with these numbers alone."""
        if has_oldest and has_newest:
            return self
        worst, value, row, start = (
            culprit if culprit and first <= culprit.number <= last else None
            for culprit in (self.worst, self.early_value, self.early_input, self.running_start)
        )
        found = self._replace(worst=worst, early_value=value, early_input=row)
        found = found._replace(running_start=start, is_partial=True)
        if has_newest:
            return found._replace(ordinary_share=0.0)
        return found._replace(
            ordinary_share=0.0, set_aside_lately=False, recent=0.0, worst_source=None
        )

    def warnings(self, residual_energy: float, energy: float, mass: float) -> list[tuple[str, str]]:
        """Codes and details, for an estimate that leaves this much of y's `energy`."""
        if self.is_empty_window:
            return [
                ("empty_window", "No sample lies in this period. The history lists those that do.")
            ]
        if residual_energy < _ROUNDING * energy and not self.set_aside_lately:
            return []
        # The running estimate errs for long after a change, and also trails samples that are sorted
        # by an input. Neither is drift for an estimate that fits as well as calm times did.
        is_ahead = self.is_partial or self.running_residual > 1.2 * residual_energy
        is_settled = is_ahead and residual_energy < 2 * self.calm * mass
        drift = None if is_settled and not self.set_aside_lately else self._drift(residual_energy)
        outliers = self._stuck_input()
        if not (outliers or self.is_robust):
            outliers = self._outliers(residual_energy, mass, bool(drift))
        # One wild sample spoils the predictions after it, which is no drift.
        if outliers and not (self.worst and self.worst.energy < self.excess / 2):
            drift = None
        found = {"not_at_rest": self._not_at_rest(), "outliers": outliers, "drift": drift}
        found["much_set_aside"] = self._second_law()
        found["uncertain_change"] = _CORRELATED if self.is_cut_in_doubt else None
        return [(code, detail) for code, detail in found.items() if detail]

    def _not_at_rest(self) -> str | None:
        if not self.running_start:
            return None
        return (
            f"The plant was running before {self.running_start}, but fir takes the input to have "
            "been zero until then. That can ruin the response and its gain. Send the samples to an "
            "arx session (--lags in place of --taps), which waits until it has seen every lag."
        )

    def _stuck_input(self) -> str | None:
        """A long run of one value is believed even by a robust model."""
        row = self.early_input
        if not row or row.times < (2 if self.is_robust else 200):
            return None
        return (
            f"One value alone decides a coefficient: the h of {row}. If it marks a missing "
            "reading, declare it as missing, and send the samples again to a new session."
        )

    def _second_law(self) -> str | None:
        if self.ordinary_share < MUCH_SET_ASIDE or self.set_aside_lately:
            return None
        return (
            f"{self.set_aside:,} samples were set aside, and many of them look ordinary. They may "
            "follow another law, as when a column is missing, and this estimate then holds only "
            "for the rest. Compare it with that of a session that is not robust."
        )

    def _drift(self, residual_energy: float) -> str | None:
        if self.set_aside_lately:
            return (
                "Most of the newest samples were set aside, so this estimate rests "
                "on earlier ones. Look at the sources: a device may be stuck or faulty. If theta "
                "has changed, the samples will be taken in once they show how."
            )
        if not (self.has_risen and self.recent < residual_energy / 16):
            return None
        return (
            f"Recent samples fit {(self.recent / self.calm) ** 0.5:.3g} times worse than earlier "
            "ones did: theta or the noise has changed, or a device has gone bad. Look at the "
            "sources. To follow a changing theta, read window=auto from a session with history."
        )

    def _outliers(self, residual_energy: float, mass: float, drifts: bool) -> str | None:
        value, row, worst = self.early_value, self.early_input, self.worst
        # A true large input moves y too, and the estimate then explains both.
        is_explained = value and not residual_energy > value.energy / 4
        is_largest = value and value.energy > max(residual_energy / 4, worst.energy if worst else 0)
        if is_largest and not is_explained:
            return f"One value dominates the fit: the y of {value}. {_ADVICE}"
        if row and not (value and is_explained and value.number == row.number):
            return f"One value alone decides a coefficient: the h of {row}. {_ADVICE}"

        variance, source = residual_energy / max(mass, 1), self.worst_source
        is_spoilt = variance > 3 * self.calm or self.worst_is_input
        is_change = drifts and self.is_excess_in_runs
        if worst and is_spoilt and self.excess > residual_energy / 4 and not is_change:
            count = max(round(self.surprises), 1)
            few = "One sample dominates" if count == 1 else f"About {count:,} samples dominate"
            return f"{few} the fit. The worst is {worst}. {_ADVICE}"
        if not (source and variance > 2 * source.usual):
            return None
        if not 9 * source.usual < source.variance < 4 * residual_energy / source.samples:
            return None
        return (
            f"The errors of source {source.name!r} are "
            f"{(source.variance / source.usual) ** 0.5:.0f} times those of the others, and "
            f"dominate the fit. {f'The worst is {worst}. ' if worst else ''}{_ADVICE}"
        )


NOTHING_FOUND = Findings()
