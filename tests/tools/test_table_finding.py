"""Files as instruments write them: the table is found by its data, and the user is told of it."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from app.cli.common import as_flag
from app.tables import TableError, Wanted, account
from tests.scenes import published
from tests.tables import TIMED, matrix, select, told

PAIRS = np.random.default_rng(0).normal(20, 3, (12, 2)).round(2)
START = datetime(2026, 3, 13, tzinfo=UTC)


def rows(form):
    return "".join(
        form.format(i=i, a=a, b=b, t=START + timedelta(hours=i)) + "\n"
        for i, (a, b) in enumerate(PAIRS)
    )


def refusal(content, wanted=None, **options):
    with pytest.raises(TableError) as caught:
        matrix(select(content, wanted, **options))
    return caught.value.explain(as_flag)


TIMED_ROWS, COUNTED_ROWS = rows("{t:%Y/%m/%d %H:%M},{a},{b}"), rows("{i}e-3,{a},{b}")
SPACED_ROWS = rows("{i}.5  {a} {b}")
# Each has the pairs in columns a and b, and its header on this line.
HEADED = {
    "station facts": (5, "Name,Pier\nId,7\nLatitude,44.6\nb=Level\nt,a,b\n" + TIMED_ROWS),
    "facts of the table's width": (4, "lat,lon,height\n52.5,13.4,38\n\nt,a,b\n" + COUNTED_ROWS),
    "statistics above": (5, "Ch,a,b\nMin,1,2\nMax,3,4\n\nt,a,b\n" + TIMED_ROWS),
    "trailing commas": (1, "t,a,b\n" + TIMED_ROWS.replace("\n", ",\n")),
    "units and processing": (2, "Log,7,v2,x\nt,a,b\nTS,degC,%\n,Avg,Avg\n" + TIMED_ROWS),
    "units and remarks": (1, "t,a,b\ns,mV,mV\nrun 3,left,right\n" + COUNTED_ROWS),
    "units that are dashes": (1, "t,a,b\n,-,-\n" + TIMED_ROWS),
    "settings under the names": (
        2,
        "Points =,12,\nChannel,a,b\nGain =,10,1\nOffset =,0.2,-6\nTime (s),(V),(V)\n"
        + COUNTED_ROWS,
    ),
    "names among settings": (
        2,
        "Block,1,1\nTrace,a,b\nSize,12,12\nUnit,V,V\nRate,1e6,1e6\n\n" + rows(",{a},{b}"),
    ),
    "prose with numbers": (
        5,
        "Lab report 3\nModel: 2 parameters\n  B0  0.25  0.01\n\nData: t a b\n" + SPACED_ROWS,
    ),
    "a marked header": (3, "WELL. WELL: ANY\n~Curves\n~A t a b\n" + SPACED_ROWS),
    "a border": (1, "t   a   b   |\n" + SPACED_ROWS),
    "rules": (2, "+--+--+\n| a | b |\n+--+--+\n" + rows("| {a} | {b} |") + "+--+--+\n"),
    "calendar names": (
        3,
        "Site,Lat,Lon,Zone,Height,Unit\nX,64.8,-147,0,132,c\nYear,Month,Day,Hour,a,b\n"
        + rows("2026,1,1,{i},{a},{b}"),
    ),
    "event flags": (1, "t,a,b,Stopped\n" + TIMED_ROWS.replace("\n", ",\n")[:-1] + "Logged\n"),
    "a restart": (1, "t,a,b\n" + COUNTED_ROWS.replace("6e-3", "t,a,b\n6e-3")),
    "a remark after a gap": (1, "a b c\n" + rows("{a} {b} ---")[:-1] + " Provisional\n"),
    "settings below": (1, "t,a,b\n" + COUNTED_ROWS + "\nGain,10,1\nOffset,0.2,-6\n"),
    "a legend below": (1, "t,a,b\n" + rows("{t:%Y%m%d:%H%M},{a},{b}") + "\na: air\n(c) X, 2026\n"),
}
HEADERLESS = {
    "settings beside the rows": (
        "45",
        rows(",,,{a},{b},").replace(",,,", "Length,12,,", 1).replace("\n,,,", "\nUnit,V,,", 1),
    ),
    "a last setting of the table's width": ("23", "Model,7\nOffset,0.5,0.5\n" + COUNTED_ROWS),
    "a remark above dates with spaces": ("23", "Unit is volt\n" + TIMED_ROWS.replace(",", ";")),
    "a count above": ("12", "12\n" + rows("{a} {b}")),
    "a station's line above": ("23", "7,44.6,Pier,North,x\n" + COUNTED_ROWS),
    "sentences of as many words": ("23", "** Ship: X\n# bad = -9\n*END*\n" + SPACED_ROWS),
    "a title of as many words": ("23", "Run 3, March\n\n" + SPACED_ROWS),
}


@pytest.mark.parametrize("kind", HEADED)
def test_the_header_is_found_with_or_without_its_names(kind):
    line, content = HEADED[kind]
    named = select(content, target="b", columns=["a"])
    assert_array_equal(matrix(named), PAIRS)
    assert f"The header is on line {line}" in told(named)
    positions = [str(named.table.find(name) + 1) for name in "ab"]
    numbered = select(content, columns=positions[:1], target=positions[1])
    assert_array_equal(matrix(numbered), PAIRS)
    assert numbered.features == ["a"]


@pytest.mark.parametrize("kind", HEADERLESS)
def test_what_stands_beside_a_table_is_neither_header_nor_sample(kind):
    (first, second), content = HEADERLESS[kind]
    selection = select(content, columns=[first], target=second)
    assert_array_equal(matrix(selection), PAIRS)
    assert "No header" in told(selection)


def test_a_line_of_numbers_that_is_passed_over_is_mentioned():
    matrix(selection := select(HEADERLESS["a count above"][1]))
    assert "Passed over line 1, whose numbers" in told(selection)


@pytest.mark.parametrize("gap", ["NA", "", "ERR"])
def test_missing_values_in_the_first_rows_make_no_header(gap):
    content = f'"01-Mar-2026 00:00:00"\t{gap}\n' * 3 + rows('"{t:%d-%b-%Y %H:%M:%S}"\t{b}')
    selection = select(content, TIMED, columns=["1"], target="2", on_missing="skip")
    assert_array_equal(matrix(selection)[:, 1], PAIRS[:, 1])
    assert (selection.skipped, selection.features) == (3, None)


def test_a_row_of_failed_readings_is_no_header():
    content = "1,2\nERR,ERR\n" + rows("{a},{b}")
    assert_array_equal(matrix(select(content, on_missing="skip")), [[1, 2], *PAIRS])


def test_names_may_be_years():
    content = "country,2010,2011\n" + rows("c{i},{a},{b}")
    assert_array_equal(matrix(select(content, target="2011", columns=["2010"])), PAIRS)


def test_units_are_kept():
    selection = select(HEADED["units and processing"][1], target="b", text_columns="skip")
    matrix(selection)
    assert account.units_of(selection) == {"a": "degC", "b": "%"}
    assert "Target: b [%]. Inputs: a [degC]." in told(selection)


def test_a_header_that_is_short_of_names_is_said_to_be():
    content = "# note\nt,b\n" + COUNTED_ROWS
    assert "line 2 looks like a header, but is one name short" in refusal(content, target="b")
    assert_array_equal(matrix(select(content, target="3", columns=["2"])), PAIRS)


def test_the_header_and_the_data_can_be_pointed_to():
    content = "a,b\n1,2\n3,4\n5,6\n\na,b,c\n" + rows("{a},{b},0")
    options = {"target": "b", "columns": ["a"]}
    assert_array_equal(matrix(select(content, header_line=6, **options)), PAIRS)
    assert_array_equal(matrix(select(content, header_line=6, data_line=9, **options)), PAIRS[2:])
    assert "no names on line 5" in refusal(content, header_line=5)


def test_two_tables_are_not_pooled_by_skipping():
    content = "t,a,y\n" + COUNTED_ROWS + "\nt,c,y\n" + COUNTED_ROWS
    assert "--header-line 15" in refusal(content, on_missing="skip")


@pytest.mark.parametrize("on_missing", ["refuse", "skip"])
def test_a_nearly_empty_column_is_left_out_and_that_is_said(on_missing):
    content = "a,y,Ts\n" + rows("{a},{b},").replace("\n", "4\n", 1)
    assert_array_equal(matrix(selection := select(content, on_missing=on_missing)), PAIRS)
    assert "Left out columns: Ts. Nearly empty, with a number in 1 of 12 rows" in told(selection)


def test_skipping_is_not_advised_when_it_would_drop_most_rows():
    content = "a,late,y\n" + rows("{a},,{b}") + "1,2,3\n4,5,6\n7,8,9\n"
    message = refusal(content)
    assert message.endswith("column 'late' lacks a value in 12 of 15 rows. Use --columns a")
    assert len(matrix(select(content, columns=["a"]))) == 15
    matrix(selection := select(content, on_missing="skip"))
    assert "Most rows were skipped, as column 'late'" in told(selection)


def test_closing_statistics_are_no_samples_even_if_their_labels_are_not_read():
    content, options = (
        "t,a,y\n" + COUNTED_ROWS + "Min,1,2\nMax,3,4\nStd. Dev.,1,1\n",
        {"columns": ["a"]},
    )
    assert "line 14 is a summary row ('Min')" in refusal(content, **options)
    assert_array_equal(matrix(select(content, on_missing="skip", **options)), PAIRS)
    assert len(matrix(select("who,a,y\nAnn,1,2\nMax,3,4\n", **options))) == 2


@pytest.mark.parametrize(
    ("content", "wanted", "options", "phrase"),
    [
        ("n,a,y\n" + rows("{i},{a},{b}"), None, {}, "'n' looks like a row counter"),
        (
            "t,a,y\n" + COUNTED_ROWS.replace("6e-3", "Gain,10,1\n6e-3"),
            None,
            {"columns": ["a"]},
            "Line 8 starts with 'Gain', unlike the rest, and counts as a sample",
        ),
        ("a,y\n" + rows("{a},{b}") + "{:.2f},{:.2f}".format(*PAIRS.sum(0)), None, {}, "sums"),
        ("a,y\n-9999,1\n" + rows("{a},{b}"), None, {}, "--missing -9999"),
        ("t,y,y_err\n" + COUNTED_ROWS, None, {"weight": "y_err"}, "--error y_err"),
        ("date,y\n" + rows("{t:%Y%m%d%H},{b}"), TIMED, {}, "--date-order ymd"),
        ("date,y\n" + rows("4600{i}.5,{b}")[:100].rpartition("\n")[0], TIMED, {}, "count of days"),
    ],
)
def test_what_reads_well_but_may_mislead_gets_a_note(content, wanted, options, phrase):
    matrix(selection := select(content, wanted, **options))
    assert phrase in told(selection)


def test_a_plain_table_gets_no_note():
    matrix(selection := select("t,a,y\n" + COUNTED_ROWS))
    assert list(account.cautions(selection)) == []


def test_dates_written_as_digits_are_read_on_request():
    content = "date,y\n" + rows("{t:%Y%m%d%H},{b}")
    hours = matrix(select(content, TIMED, date_order="ymd", time_unit="h"))[:, 0]
    assert_array_equal(hours, START.timestamp() / 3600 + np.arange(12))


def test_sensors_in_one_long_table_are_pointed_out_and_can_be_told_apart():
    content = "id,y,t\n" + rows("wet,{a},{i}\ndry,{b},{i}")
    matrix(pooled := select(content, TIMED, columns=["t"]))
    assert "Column 'id' has two values (wet, dry)" in told(pooled)
    assert "--where id=wet" in told(pooled)
    assert_array_equal(matrix(select(content, TIMED, where=["ID=dry"]))[:, 1], PAIRS[:, 1])
    assert "There are 'wet', 'dry'" in refusal(content, TIMED, where=["id=damp"])
    (block,) = select(content, TIMED, source_column="id").blocks()
    assert block.sources == ["wet", "dry"] * 12


def test_errors_become_weights():
    (block,) = select("a,y,e\n1,2,0.5\n3,4,0.1\n", error="e").blocks()
    assert_allclose(block.weights, [4, 100])
    assert "line 3, column 'e': '0' is no positive" in refusal("a,y,e\n1,2,1\n3,4,0\n", error="e")


@pytest.mark.parametrize(
    ("content", "step"),
    [
        ("X,y,Start,Increment,\nSequence,Volt,0,1e-4\n" + rows("{i},{b},"), "Increment"),
        ("Sample rate: 10000 Hz\nX,y\n" + rows("{i},{b}"), "1/Sample rate"),
        ("Sample rate: 10 kHz\nX,y\n" + rows("{i},{b}"), "1/Sample rate"),
        ("Interval,100.0uS\nX,y\n" + rows("{i},{b}"), "Interval"),
        ("Interval,0.1,ms\nX,y\n" + rows("{i},{b}"), "Interval"),
        ("# Period (ms) = 0.1\nX y\n" + rows("{i} {b}"), "Period (ms)"),
        ("X,y,t0 = 0, tInc = 1e-4\n" + rows("{i},{b},,"), "tInc"),
    ],
)
def test_a_step_that_the_file_states_is_advised_and_makes_times(content, step):
    matrix(counted := select(content, TIMED, columns=["X"]))
    assert as_flag("step", step) in told(counted)
    timed = select(content, TIMED, columns=["X"], step=step, start="2")
    assert_allclose(matrix(timed)[:, 0], 2 + 1e-4 * np.arange(12), rtol=1e-15)


def test_a_step_with_a_unit_is_given_in_the_unit_of_time():
    content = "Interval: 30 minutes\ny\n1\n2\n3\n"
    assert "gives 'Interval' as 1800 s. Use --step Interval" in refusal(content, TIMED)
    for step in ("Interval", "30min", "0.5"):
        assert matrix(select(content, TIMED, step=step, time_unit="h"))[:, 0].tolist() == [
            0,
            0.5,
            1,
        ]


def test_times_without_dates_are_read_while_they_only_go_forward():
    assert matrix(select("t,y\n0:00:01.5,1\n25:01:00,2\n", TIMED))[:, 0].tolist() == [1.5, 90_060]
    assert "line 3, column 't': the time goes back" in refusal(
        "t,y\n23:59:00,1\n0:01:00,2\n", TIMED
    )
    dated = "day,t,y\n" + rows("{t:%Y-%m-%d,%H:%M:%S},{b}")
    assert "not a date and time" in refusal(dated, TIMED, columns=["t"])


def test_columns_of_one_name_can_be_chosen_by_number_again_and_again():
    content = "Volt,Volt,Volt\n" + rows("{a},{b},1")
    features = select(content, columns=["1,2"], target="3").features
    assert features == ["Volt (1)", "Volt (2)"]
    assert_array_equal(
        matrix(select(content, Wanted(2, features), columns=["2,1"], target="3"))[:, :2], PAIRS
    )
    assert_array_equal(
        matrix(select(content, Wanted(1, ["Volt"]), columns=["1"], target="2")), PAIRS
    )


def test_a_column_under_a_merged_name_is_not_lost():
    selection = select("y,Inputs,\n,left,right\n" + rows("{i},{a},{b}"))
    assert_array_equal(matrix(selection)[:, :2], PAIRS)


def test_skipping_values_beyond_a_limit_comes_with_a_warning():
    assert "can bias a fit" in refusal("a,y\n" + rows("{a},{b}") + "1,<0.5\n")


def test_dates_or_steps_chosen_by_themselves_are_the_input_of_a_trend():
    content, options = "t,a,y\n" + TIMED_ROWS, {"columns": ["t"], "time_unit": "h"}
    selection = select(content, **options)
    assert_array_equal(matrix(selection)[:, 0], START.timestamp() / 3600 + np.arange(12))
    session = Wanted(1, selection.features)
    assert len(matrix(select(content, session, **options))) == 12
    assert "counts time in h. Use --time-unit h" in refusal(content, session, columns=["t"])
    stepped = "Interval: 2 s\nX,y\n" + rows("{i},{b}")
    matrix(counted := select(stepped, columns=["X"]))
    assert "--step Interval" in told(counted)
    assert matrix(select(stepped, columns=["X"], step="Interval"))[-1, 0] == 22


def test_a_step_counts_skipped_rows_too():
    selection = select("y\n1\nNA\n3\n", TIMED, step="0.5", on_missing="skip")
    assert matrix(selection).tolist() == [[0, 1], [1, 3]]


def test_a_session_that_never_had_a_column_with_units_still_goes_without():
    content = "a,share,y\n" + rows("{a},{i}%,{b}")
    assert_array_equal(matrix(select(content, Wanted(1), text_columns="skip")), PAIRS)
    assert_array_equal(matrix(select(content))[:, 1], np.arange(12))


@pytest.mark.parametrize(
    ("name", "x", "target", "count", "first"),
    [
        ("tide/490-01-JAN-2003_slev.csv", "Obs_date", "SLEV", 6667, [1_041_397_200, 0.57]),
        ("tables/co2_mm_mlo.csv", "3", "4", 750, [1958.2027, 315.7]),
        ("sysid/cascaded-tanks.csv", "uEst", "yEst", 1024, [3.2567, 5.205]),
    ],
)
def test_published_records_load_as_they_are(name, x, target, count, first):
    found = matrix(select(published(name).read_bytes(), TIMED, columns=[x], target=target))
    assert (len(found), found[0].tolist()) == (count, first)


@pytest.mark.parametrize("name", ["Filip", "Longley", "NoInt1", "Norris", "Pontius", "Wampler1"])
def test_nists_files_load_as_they_are(name):
    file = published(f"nist/{name}.dat")
    expected = np.roll(np.loadtxt(file, skiprows=60), -1, axis=1)
    assert_array_equal(matrix(select(file.read_bytes())), expected)
