"""Spectral lines at frequencies off any grid, from the statistics in `estimator/grid.py`.

record.py     the two Fourier sums that stand for the samples
sampling.py   what the times alone decide: the Nyquist frequency, aliases, the band to search
fit.py        least squares for a trend and given lines, and the refinement of their frequencies
residual.py   what a fit leaves, and the noise near each frequency
search.py     which lines there are
harmonics.py  their fundamental
caveats.py    why the answer may be wrong
estimate.py   the answer, in the user's units
"""

from estimator.solvers.lines.estimate import SpectrumEstimate
from estimator.solvers.lines.solve import Snapshot, find_lines

__all__ = ["Snapshot", "SpectrumEstimate", "find_lines"]
