"""What a robust model remembers in order to judge samples: its size, its parts, its saved form.

The *docket* holds raw samples that may be judged again. *Witnesses* are the newest that were used.
"""

from typing import Any

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, MAX_WEIGHT, MIN_WEIGHT, Array
from estimator.kernels.records import GATE, NEVER, NOTE, Screen
from estimator.kernels.screening import FIRST_HEARING
from estimator.state.archive import Archive
from estimator.state.records import read_records, require, require_indices, saved_records

WITNESSES = 128
FIRST_TRIAL = 3


def _docket_rows(p: int) -> int:
    """Twice p is enough to find a dense theta. The cap holds the docket of a large model down."""
    return min(max(256, 2 * p), 2048)


def screen_bytes(p: int, dtype: np.dtype[Any]) -> int:
    return (_docket_rows(p) + WITNESSES) * ((p + 1) * dtype.itemsize + NOTE.itemsize)


def new_screen(p: int, dtype: np.dtype[Any]) -> Screen:
    rows, gate = _docket_rows(p), np.zeros(1, GATE)
    gate["quantum"], gate["is_on_probation"] = NEVER, 1
    gate["next_trial"], gate["next_hearing"] = FIRST_TRIAL, FIRST_HEARING
    return Screen(
        gate=gate,
        fitted=np.zeros(p + 1, dtype),
        docket=np.zeros((rows, p + 1), dtype),
        notes=np.zeros(rows, NOTE),
        witnesses=np.zeros((WITNESSES, p + 1), dtype),
    )


def docket_of(screen: Screen) -> tuple[Array, Array]:
    """Views of the rows in use, and of their notes."""
    count = int(screen.gate[0]["docketed"])
    return screen.docket[:count], screen.notes[:count]


def witnesses_of(screen: Screen) -> Array:
    return screen.witnesses[: int(min(screen.gate[0]["witnessed"], WITNESSES))]


def saved_screen(screen: Screen) -> dict[str, Array]:
    rows, notes = docket_of(screen)
    tables = {"fitted": screen.fitted, "docket": rows, "witnesses": witnesses_of(screen)}
    return saved_records(gate=screen.gate, notes=notes) | tables


def load_screen(screen: Screen, archive: Archive, used: int, discarded: int) -> None:
    """Fill a new screen, for a model that holds `used` samples and has `discarded` some."""
    gate, p = screen.gate[0], len(screen.fitted) - 1
    screen.gate[:] = read_records(archive, "gate", (1,), GATE, ("level", "lead"))
    require_indices(gate["docketed"], 0, len(screen.docket), "the size of the docket")
    for name in ("witnessed", "set_aside", "run"):
        require_indices(gate[name], 0, 2**53, name)
    require(gate["next_trial"] <= len(screen.docket), "the next trial is too late")
    require(abs(gate["level"]) < 700 and gate["share"] <= 1, "a level is out of range")
    require(
        gate["quantum"] <= 4 * MAX_MAGNITUDE or not gate["quantum_count"],
        "the step of y is too large",
    )
    rows, notes = docket_of(screen)
    notes[:] = read_records(archive, "notes", notes.shape, NOTE, ("column",))
    for name, view in (
        ("docket", rows),
        ("witnesses", witnesses_of(screen)),
        ("fitted", screen.fitted),
    ):
        view[:] = archive.array(name, view.shape, view.dtype)
        limit = 1e201 if name == "fitted" else MAX_MAGNITUDE
        require(np.abs(view.view(float)).max(initial=0) <= limit, f"{name} holds too large a value")
    n = used + discarded + int(gate["set_aside"])
    require_indices(notes["number"], 1, n + 1, "a sample's number")
    require((np.diff(notes["number"]) > 0).all(), "the docket is out of order")
    require_indices(notes["column"], -1, p, "a column")
    weights, is_used = notes["weight"], notes["trust"] > 0
    is_in_range = (weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT) & (notes["trust"] <= 1)
    require(is_in_range.all(), "a weight is out of range")
    require(
        is_used.sum() == (used if gate["is_on_probation"] else 0),
        "the docket and n disagree",
    )


def check_screen_sources(screen: Screen, sources: Array) -> None:
    """The part of `load_screen` that needs the table of sources."""
    notes, gate = docket_of(screen)[1], screen.gate[0]
    slots = np.append(notes["slot"], gate["founder"])
    require_indices(slots, 0, len(sources), "a source's slot")
    waiting = np.bincount(notes["slot"].astype(np.intp), notes["trust"] == 0, len(sources))
    is_counted = (waiting <= sources["set_aside"]).all()
    require(
        is_counted and sources["set_aside"].sum() == gate["set_aside"], "set_aside does not add up"
    )
