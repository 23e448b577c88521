"""The compiled loops: take a sample into the statistics, then sweep the coefficients.

The paper's symbols, and their names here:

    Γ gram    ρ cross    κ energy    ζ correlation    η residual_energy    β diagonal[i]

Updating Γ for each sample would read and write all of it. Instead the newest rows are *held*, and
one BLAS call folds a full block of them in. At any time

    Γ = gram_scale · gram + heldᴴ held
    ζ = correlation + conj(held_errors @ held)

`gram` is stored transposed, so that `gram[i]` is the contiguous column Γ[:, i]. BLAS maintains its
upper triangle, and a row is completed when its coefficient first moves. Blocks end by sample count,
never at the end of a call, so the cut of a stream into batches changes no bit.
"""

from estimator.kernels.gram import (
    FADED,
    add_rows,
    copy_triangle,
    correlated_columns,
    fold,
    mirror,
    normalise,
    normalise_triangle,
    refresh,
)
from estimator.kernels.learning import learn
from estimator.kernels.sweep import RUNAWAY, descend, improve

__all__ = [
    "FADED",
    "RUNAWAY",
    "add_rows",
    "copy_triangle",
    "correlated_columns",
    "descend",
    "fold",
    "improve",
    "learn",
    "mirror",
    "normalise",
    "normalise_triangle",
    "refresh",
]
