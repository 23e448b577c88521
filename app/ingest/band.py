"""The highest frequency worth searching in a series, from its times alone."""

import numpy as np

from estimator.arrays import Reals
from estimator.dictionaries.spectrum import MOST_CYCLES

_CYCLES_PER_SAMPLE = 100  # Uneven times have no Nyquist frequency, so the search goes far.
_QUICK_CYCLES = 100_000


def _even_step(gaps: Reals) -> float | None:
    """The step of which all gaps are about multiples, if there is one."""
    for guess in np.quantile(gaps, [0.5, 0.05, 0], method="lower"):
        # Rounded times and months jitter about their step, and their mean shows it.
        step = float(gaps[np.abs(gaps - guess) < 0.2 * guess].mean())
        # Nightly visits keep roughly to a step too, but their scatter tells a line from its alias.
        least = 0.95 if np.mean(gaps < 1.5 * step) > 0.75 else 0.995
        if np.mean(np.cos(2 * np.pi * gaps / step)) > least and np.mean(gaps < step / 2) < 0.1:
            return step
    return None


def span_of(times: Reals) -> float:
    """The ends count for little, as a clock that was never set would make it far too long."""
    inner = times[len(times) // 10 : len(times) - len(times) // 10]
    return min(float(np.ptp(times)), 4 * float(np.ptp(inner)))


def highest_frequency(times: Reals) -> tuple[float, str]:
    """And the reason for it. There must be two times or more, sorted and distinct."""
    gaps, span = np.diff(times), span_of(times)
    step, roomy = _even_step(gaps), MOST_CYCLES / 2 / span  # The session may yet grow.
    if step and (0.5 / step <= roomy or np.mean(gaps < 1.5 * step) > 0.75):
        neat = float(f"{0.5 / step:.3g}")
        is_close = -1e-7 < neat * 2 * step - 1 < 0.005
        nyquist = neat if is_close else float(f"{0.5 / step:.7g}")
        return nyquist, "the Nyquist frequency of these even times"
    usual = 0.5 / float(np.median(gaps))
    far = min(_CYCLES_PER_SAMPLE * len(times), _QUICK_CYCLES) / span
    return float(f"{min(max(usual, far), roomy):.2g}"), "as uneven times allow a wide search"
