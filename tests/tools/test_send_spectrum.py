"""`olspice send --spectrum`, from files as they are."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from app.cli.common import CommandError
from app.cli.sources import Samples
from app.cli.spectrum import completed
from olspice.client.periods import in_words
from tests.scenes import published
from tests.spectra import codes, column, noise, tone, uneven
from tests.tools.test_cli import olspice, private_journal  # noqa: F401

# ruff: noqa: F811

TIDES = {"M2": 0.0805114007, "S2": 1 / 12, "N2": 0.0789992488, "K1": 0.0417807462}
TIDES["O1"] = 0.0387306544  # Cycles an hour


def write_hours(file, hours):
    times = np.datetime64("2026-01-01T00:00") + 60 * hours
    levels = 2 + 0.6 * tone(1 / 12.42, hours) + noise(hours, 0.02, hours[0])
    file.write_text("time,y\n" + "".join(f"{t},{y}\n" for t, y in zip(times, levels, strict=True)))


def test_it_needs_no_number_and_later_files_keep_the_unit(olspice, client, tmp_path, sid):
    write_hours(tmp_path / "a.csv", np.arange(500))
    write_hours(tmp_path / "b.csv", np.arange(500, 1000))
    first = olspice("send", sid, "a.csv", "--x", "time", "--time-unit", "d", "--spectrum")
    assert "Searching up to 12 cycles per d" in first.stderr
    refusal = olspice("send", sid, "b.csv", "--x", "time", "--time-unit", "h", fails=True)
    assert "counts time in d, not h" in refusal.stderr
    second = olspice("send", sid, "b.csv", "--x", "time")
    assert "from 1,000 samples, 1 line" in second.stdout
    for printed in (second.stdout, olspice("theta", sid).stdout):
        assert float(re.search(r"^([\d.]+) h ", printed, re.M)[1]) == pytest.approx(12.42, 1e-4)


MONTHS = (
    np.arange("2000-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]").astype(float)
)


@pytest.mark.parametrize(
    ("times", "least", "most"),
    [
        (np.arange(100)[::-1] / 8, 4, 4),
        (np.delete(np.arange(900) / 24, np.s_[100:400]).round(5), 12, 12),
        (np.r_[0, 20_000 + np.arange(100).repeat(2) / 24], 12, 12),
        (MONTHS, 0.5 / 30.45, 0.5 / 30.3),
        (np.random.default_rng(0).choice(2000, 200, replace=False), 0.5, 0.5),
        (uneven(200, 2000), 5, 20),
        (np.arange(0, 900, 3) + uneven(300, 3) // 1 + noise(range(300), 0.05), 10, 50),  # Nightly
        (np.r_[np.arange(2000) * 60, np.arange(2000) * 60 + 0.001], 1 / 120, 3),
    ],
)
def test_the_band_follows_from_the_times(times, least, most):
    found = completed({"kind": "spectrum"}, [Samples(times[:, None], times)], None)
    assert least <= found["max_frequency"] <= most


def test_a_band_in_the_wrong_unit_and_a_single_time_are_refused():
    hourly = [Samples(np.arange(500) * 3600.0, np.ones(500))]
    with pytest.raises(CommandError, match="give its unit with --time-unit"):
        completed({"kind": "spectrum", "max_frequency": 6}, hourly, "s")
    with pytest.raises(CommandError, match="give --max-frequency"):
        completed({"kind": "spectrum"}, [Samples(np.ones(3), np.ones(3))], "s")


def test_periods_are_in_the_units_that_people_use():
    periods = [(0.02, "s"), (44_712, "s"), (0.05, "d"), (168, "h"), (4017.75, "d"), (0.5, None)]
    expected = ["20 ms", "12.42 h", "72 min", "7 d", "11 yr", "0.5"]
    assert [in_words(*period) for period in periods] == expected


@pytest.mark.parametrize(
    ("file", "columns", "sizes"),
    [
        ("HNL2010.asc", (1, 2), {"M2": 176.9, "K1": 150, "O1": 81.8, "S2": 52.3, "N2": 35.2}),
        (
            "490-01-JAN-2003_slev.csv",
            ("Obs_date", "SLEV(metres)"),
            {"M2": 0.59, "N2": 0.13, "S2": 0.125, "K1": 0.106},
        ),
    ],
)
def test_real_tides(olspice, client, sid, file, columns, sizes):
    options = "--x", columns[0], "--target", columns[1], "--time-unit", "d", "--spectrum"
    olspice("send", sid, published(f"tide/{file}"), *options)
    found = client.theta(sid)
    assert (codes(found), found.fundamental) == ([], None)
    for name, size in sizes.items():
        misses = np.abs(column(found, "frequency") - 24 * TIDES[name])
        assert misses.min() < 0.1 / (found.span["last"] - found.span["first"])
        assert found.components[misses.argmin()]["amplitude"] == pytest.approx(size, 0.06)


def test_a_real_star(olspice, sid):
    options = [
        "--x",
        "t",
        "--target",
        "mag",
        "--error",
        "magerr",
        "--time-unit",
        "d",
        "--max-frequency",
        "24",
    ]
    printed = olspice("send", sid, published("star/LINEAR_11375941.csv"), *options).stdout
    assert "Fundamental: period 2.58014" in printed


def test_mauna_loa(olspice, client, sid):
    options = ["--x", "3", "--target", "4", "--spectrum", "--trend", "2"]
    olspice("send", sid, published("tables/co2_mm_mlo.csv"), *options)
    found = client.theta(sid)
    assert_allclose(column(found, "frequency")[:2], [1, 2], 1e-3)
    assert_allclose(column(found, "amplitude")[:2], [2.84, 0.79], 0.03)
