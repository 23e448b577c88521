"""Arrow reads long, clean stretches and Python all others. A user must never see which it was."""

import math
import random

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from app.cli.common import as_flag
from app.tables import TableError, bulk, delimited, text
from tests.tables import TIMED, matrix, select, told

SEEDS = 150
ODD_CELLS = [
    *("", " ", "NA", "nan", "NaN", "inf", "-Infinity", "null", "-", "ERR", "#DIV/0!", "#N/A", "é"),
    *("1,234", "1.234", "1,5", "1.234,5", "1 234", "1'234.5", "1_000", "0x10", "1e", "e1", "."),
    *("+1", "+ 1", "-0", ".5", "5.", "1D2", "1e5", "1E-400", "1e200", "1e999", "007", "1.5f"),
    *("−1.5", "１２", " 2.5 ", "\t3", "\xa04", "(2.5)", "2.5-", "3 V", "5%", "-200", "1\x0b"),
    *('"7.5"', '" 7"', ' "7"', '"7" ', '7"', '"a""b"', '"two\nlines"', '"open', '""', "9" * 30),
]
ODD_LINES = [
    *("", " ", "{0}{0}", "# note", "# 1{0}2{0}3", "#1{0}2{0}3", "% x", "// x", "; x", "! 1{0}2"),
    *("1", "1{0}2", "1{0}2{0}3{0}4{0}5{0}6{0}7", "restarted", "{1}", "\ufeff{1}", " {1}", "\0\0"),
    *("Total{0}1{0}2", "Gain{0}1{0}2{0}3", "\x1a"),
]


def generated(seed):
    """A table in some dialect with a few faults, what it is read for, and the options."""
    rng = random.Random(seed)
    delimiter = rng.choice([",", ",", ";", "\t", "|", " ", "   "])
    mark = "," if delimiter in ";\t" and rng.random() < 0.4 else "."
    first = rng.choice(["number", "number", "label", "time", "count"])
    spelling = rng.choice(["{:.2f}", "{:.6g}", "{!r}", "{:.3e}", "{:9.4f}", '"{:.1f}"', "{:.0f}"])
    header = delimiter.join(["t", *"abc"[: rng.randint(1, 3)], "y"])
    tail, faults = rng.choice(["", "", "", delimiter]), rng.choice([0, 0.003, 0.003, 0.03])
    odd_cells, odd_lines = rng.sample(ODD_CELLS, 3), rng.sample(ODD_LINES, 2)
    lines = [*rng.choice([[], [], ["Station 4", ""]]), header + tail]
    for row in range(rng.randint(130, 200)):
        cells = [
            spelling.format(rng.gauss(0, 300)).replace(".", mark) for _ in header.split(delimiter)
        ]
        cells[0] = {
            "label": rng.choice(["north", "south"]),
            "time": f"2026-01-{1 + row // 24:02}T{row % 24:02}:00:00",
            "count": str(row),
        }.get(first, cells[0])
        cells = [rng.choice(odd_cells) if rng.random() < faults else cell for cell in cells]
        lines.append(delimiter.join(cells) + tail)
        if rng.random() < 2 * faults:
            lines.append(rng.choice(odd_lines).format(delimiter, header))
    options = {"text_columns": "skip", "on_missing": rng.choice(["skip", "skip", "refuse"])}
    options |= rng.choice([{}, {}, {"missing": ["-200"]}, {"columns": ["a"]}])
    if first == "label":
        options |= rng.choice([{"where": ["t=north"]}, {"source_column": "t"}, {}])
        options |= {"categories": [("auto", "t")[seed % 2]]} if seed % 3 else {}
    wanted = TIMED if first == "time" and "columns" not in options else None
    options |= {"columns": ["t"]} if wanted else {}
    return rng.choice(["\n", "\r\n"]).join(lines) + rng.choice(["", "\n"]), wanted, options


def outcome(content, wanted, options):
    try:
        selection = select(content, wanted, **options)
        blocks = list(selection.blocks())
    except TableError as error:
        return error.explain(as_flag)
    numbers = np.concatenate([np.column_stack([b.inputs, b.values]) for b in blocks])
    sources = [source for block in blocks for source in block.sources or ()]
    labels = [label for block in blocks for label in block.labels.get("t", ())]
    return numbers.shape, numbers.tobytes(), sources, labels, told(selection)


@pytest.fixture
def arrow_lines(monkeypatch):
    """Makes stretches short, and counts the lines that Arrow splits."""
    monkeypatch.setattr(text, "STRETCH_CHARACTERS", 700)
    monkeypatch.setattr(text, "CLOSING_CHARACTERS", 200)
    counts, split = [], bulk.BulkSplitter.cells

    def counted(splitter, numbers, stretch):
        cells = split(splitter, numbers, stretch)
        counts.append(len(cells or ()))
        return cells

    monkeypatch.setattr(bulk.BulkSplitter, "cells", counted)
    return counts


def test_both_paths_give_the_same_numbers_notes_and_errors(monkeypatch, arrow_lines):
    refusals = through_arrow = 0
    for seed in range(SEEDS):
        case = generated(seed)
        monkeypatch.setattr(delimited, "LEAST_BULK", math.inf)
        by_python = outcome(*case)
        assert not arrow_lines
        monkeypatch.setattr(delimited, "LEAST_BULK", 0)
        assert outcome(*case) == by_python, f"seed {seed}"
        refusals += isinstance(by_python, str)
        through_arrow += sum(arrow_lines) > 50
        arrow_lines.clear()
    assert SEEDS / 10 < refusals < SEEDS / 2
    assert through_arrow > SEEDS * 0.7


@pytest.mark.parametrize("decimal", ["point", "comma"])
def test_arrow_and_python_agree_on_every_odd_cell_among_any_neighbours(decimal):
    import pyarrow

    from app.tables.arrow import ArrowCells
    from app.tables.cells import SplitCells

    plain = [f"{number}{'.' if decimal == 'point' else ','}5" for number in range(200)]
    words = [f"w{number}" for number in range(200)]
    for cell in ODD_CELLS:
        for column in ([cell], [*plain[:7], cell, *plain], [*words, cell], ["", cell, *plain]):
            lines = np.arange(len(column))
            by_arrow = ArrowCells(lines, pyarrow.record_batch([column], names=["a"]))
            by_python = SplitCells(lines, [[own] for own in column])
            assert_array_equal(
                by_arrow.numbers([0], decimal), by_python.numbers([0], decimal), cell
            )
            assert_array_equal(by_arrow.without_digits(0), by_python.without_digits(0), cell)


def test_a_long_table_gives_back_every_bit_and_names_a_late_bad_line():
    numbers = (
        np.random.default_rng(0).normal(size=(30_000, 2)) * np.logspace(-40, 40, 30_000)[:, None]
    )
    lines = ["a,y", *(f"{a!r},{y!r}" for a, y in numbers.tolist())]
    assert_array_equal(matrix(select("\n".join(lines))), numbers)
    lines[25_000] = "1,oops"
    with pytest.raises(TableError, match="line 25001, column 'y': 'oops'"):
        matrix(select("\n".join(lines)))


def test_whole_numbers_that_turn_to_another_decimal_mark_are_refused_not_misread():
    table = "a;y\n" + "1000000;2.5\n" * 100_000 + "1,5;2.5\n"
    with pytest.raises(TableError, match="line 100002, column 'a': '1,5' does not fit"):
        matrix(select(table))
