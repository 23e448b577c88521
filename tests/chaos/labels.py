"""The sessions whose columns grow. Writers race to bring the same label, in different spellings.

A write's pair of columns is one label of each of two categories, and new labels keep coming.
"""

import json
import math

import numpy as np

from tests.chaos.history import SLOTS

SETTINGS = {"features": ["a", "b"], "categories": ["a", "b"]}
LABELLED_SLOTS = 400


def has_labels(session):
    return session.endswith("-2")


def _pair(slot):
    """Each square of pairs is filled before the next labels come."""
    side = math.isqrt(slot)
    step = slot - side**2
    return (side, step) if step <= side else (step - side - 1, side)


def labelled_body(slot, rows, rng):
    labels = [rng.choice(["k{}", "K{}", " k{} "]).format(number) for number in _pair(slot)]
    return json.dumps([{"h": labels, "y": rng.random()}] * rows).encode()


def labelled_counts(model):
    gram, counts = model.statistics().gram, np.zeros(SLOTS)
    places = {name.lower(): place for place, name in enumerate(model.columns.names)}
    assert len(places) == model.p
    for slot in range(LABELLED_SLOTS):
        a, b = (places.get(f"{name}=k{k}") for name, k in zip("ab", _pair(slot), strict=True))
        counts[slot] = 0 if None in (a, b) else gram[a, b]
    return counts
