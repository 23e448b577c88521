"""One form for rows with names or labels, however a file spells and orders them.

The service knows a repeat by its bytes, so another copy of a table must give the same requests.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.cli.sources import Samples
from app.tables.labels import Labels, folded


class Spelling:
    """Spells a label as the session does; a new one as it first comes, as the session will."""

    def __init__(self, categories: Sequence[str], columns: Sequence[str]) -> None:
        """`columns` are the session's, such as `age` and `site=north`."""
        self._known: dict[tuple[str, str], str] = {}
        for name in categories:
            for column in columns:
                if column.startswith(f"{name}="):
                    self._label(name, column[len(name) + 1 :])

    def _label(self, category: str, label: str) -> str:
        return self._known.setdefault((category, folded(label)), label)

    def _column(self, category: str, labels: Labels) -> Labels:
        texts = labels.tolist()
        spelt = {text: self._label(category, text) for text in dict.fromkeys(texts)}
        if all(text == own for text, own in spelt.items()):
            return labels
        return np.array([spelt[text] for text in texts], object)

    def applied(self, samples: Samples) -> Samples:
        labels = {name: self._column(name, own) for name, own in samples.labels.items()}
        records = samples.records and [
            {
                name: self._label(name, value) if isinstance(value, str) else value
                for name, value in sorted(record.items())
            }
            for record in samples.records
        ]
        return replace(samples, labels=labels, records=records)
