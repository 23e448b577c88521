"""A model's past, as slices of its statistics: fine for recent samples, and coarser with age.

scatter.py     the statistics of some samples, which add
timeline.py    keeping the slices as samples arrive, and taking some out
periods.py     estimates from a run of slices
changes.py     finding the run that one theta explains
wandering.py   the same, for a theta that never stands still
rebuilding.py  the running statistics again, from what a discard leaves
saving.py      to and from a saved state
"""
