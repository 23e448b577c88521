"""Streams whose labels and names keep coming, and the same samples with every column spelt out."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Stream:
    records: list
    values: np.ndarray
    weights: np.ndarray
    effects: dict

    def rows(self, names):
        """One column for each name, made without the product's help."""
        rows = np.zeros((len(self.records), len(names)), self.values.dtype)
        places = {name: place for place, name in enumerate(names)}
        for row, record in zip(rows, self.records, strict=True):
            for name, value in cells(record).items():
                row[places[name]] = value
        return rows

    def __getitem__(self, part):
        return Stream(self.records[part], self.values[part], self.weights[part], self.effects)


def cells(record):
    return dict((f"{k}={v}", 1) if isinstance(v, str) else (k, v) for k, v in record.items())


SETTINGS = {
    "categories": {"features": ["age", "site", "shift"], "categories": ["site", "shift"]},
    "sparse": {"features": ["age"], "sparse": True},
}


def growing(kind, seed, n=600, labels=40, dtype=float, noise=0.1):
    random = np.random.default_rng(seed)

    def draw():
        return random.normal() + (1j * random.normal() if dtype is complex else 0)

    records, effects = [], {"age": 1.5}
    for row in range(n):
        known = 2 + row * labels // n
        if kind == "categories":
            site, shift = random.integers(known), random.choice(["day", "night"], p=[0.7, 0.3])
            records.append({"age": draw(), "site": f"s{site}", "shift": str(shift)})
        else:
            records.append({f"pump-{i}": draw() for i in random.integers(known, size=3)})
            records[-1] |= {"age": draw()} if row % 3 else {}
        for name in cells(records[-1]):
            effects.setdefault(name, 2 * draw() * (random.random() < 0.3))
    values = [sum(effects[k] * v for k, v in cells(r).items()) + noise * draw() for r in records]
    return Stream(records, np.array(values, dtype), random.uniform(0.5, 2, n), effects)
