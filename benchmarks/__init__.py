"""Measurements: `make bench` for speed, and `make reproduce` for the paper's experiments."""

import os

# Before NumPy loads: one BLAS thread on both sides of every comparison.
for _name in (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
):
    os.environ[_name] = "1"
