"""Saved states with one thing changed, and valid checksums."""

import io
import json

import numpy as np


def altered(state, totals=(), manifest=(), **changes):
    arrays = dict(np.load(io.BytesIO(state)))
    fields = json.loads(arrays["manifest"].tobytes()) | dict(manifest)
    if callable(totals):  # A spectrum keeps its totals in an array.
        changes["totals"] = totals
    elif totals:
        fields["totals"] |= dict(totals)
    arrays["manifest"] = np.frombuffer(json.dumps(fields).encode(), np.uint8)
    for name, change in changes.items():
        arrays[name] = change(arrays[name])
    stream = io.BytesIO()
    np.savez_compressed(stream, **arrays)
    return stream.getvalue()
