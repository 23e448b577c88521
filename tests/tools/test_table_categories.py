"""Which columns of a table become categories, and the labels that are read from them."""

import io
import json

import numpy as np
import pandas
import pytest

from app.cli.common import as_flag
from app.cli.formats import source_of
from app.tables import TableError, TableOptions, Wanted
from tests.tables import matrix, select, told

ROWS = range(40)
FRAME = pandas.DataFrame(
    {
        "name": [f"guest {i}" for i in ROWS],
        "site": [["NA", "None", "no", "007"][i % 4] for i in ROWS],
        "day": [f"2026-01-0{1 + i % 2}" for i in ROWS],
        "age": [20.5 + i * i % 17 for i in ROWS],
        "member": [i % 3 == 0 for i in ROWS],
        "remark": ["late" if i % 9 == 0 else None for i in ROWS],
        "zone": [i % 5 for i in ROWS],
        "y": [i * 7 % 11 + 0.5 for i in ROWS],
    }
)
TEXT = FRAME.to_csv(index=False)
SESSION = Wanted.rows(9, ["age", "site"], ["site"], is_sparse=False)


def as_workbook(frame):
    frame.to_excel(stream := io.BytesIO(), index=False)
    return stream.getvalue()


WRITERS = {
    "text": lambda frame: frame.to_csv(index=False, sep=";", decimal=",").encode(),
    "workbook": as_workbook,
    "Parquet": lambda frame: frame.astype({"site": "category"}).to_parquet(),
    "records": lambda frame: frame.to_json(orient="records", lines=True).encode(),
    "columns": lambda frame: json.dumps(frame.to_dict("list")).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (file := tmp_path / "data").write_bytes(content)
        with source_of(str(file), TableOptions(**options), Wanted(), None) as source:
            blocks = list(source.blocks())
            return source, labels(blocks), "\n".join(source.notes())

    return read


def labels(blocks):
    blocks = list(blocks)
    return {name: [own for b in blocks for own in b.labels[name]] for name in blocks[0].labels}


def refusal(content, wanted=None, **options):
    with pytest.raises(TableError) as caught:
        matrix(select(content, wanted, **options))
    return caught.value.explain(as_flag)


@pytest.mark.parametrize("form", WRITERS)
def test_auto_takes_text_and_booleans_with_few_labels_and_says_why_not_others(read, form):
    source, found, notes = read(WRITERS[form](FRAME), categories=["auto"])
    assert source.features == ["site", "age", "member", "zone"]
    assert found["site"] == list(FRAME["site"])
    assert [label.lower() == "true" for label in found["member"]] == list(FRAME["member"])
    for phrase in (
        "Categories: site (4 labels), member (2 labels).",
        "name. Text with 40 labels in 40 rows",
        "day. Dates or times",
        "remark. Text, and empty in 35 of 40 rows",
        "'NA' in 10 of the rows, which is read as a label.",
        "use --missing NA",
    ):
        assert phrase in notes


@pytest.mark.parametrize("form", WRITERS)
def test_a_null_is_missing_and_whole_numbers_are_labels_even_beside_it(read, form):
    frame = FRAME[["site", "zone", "y"]].assign(zone=FRAME["zone"].where(FRAME.index != 7))
    content = WRITERS[form](frame)
    with pytest.raises(TableError, match=r"column 'zone'.* missing"):
        read(content, categories=["auto,zone"])
    _, found, notes = read(content, categories=["auto", "zone"], on_missing="skip")
    assert found["zone"] == [str(i % 5) for i in ROWS if i != 7]
    assert "Skipped 1 rows" in notes


def test_only_a_declared_marker_makes_a_word_missing():
    selection = select(TEXT, categories=["auto"], missing=["na"], on_missing="skip")
    assert set(labels(selection.blocks())["site"]) == {"None", "no", "007"}
    assert selection.skipped == 10


def test_spellings_count_as_one_label_when_auto_judges_a_column():
    spellings = ["north", " North", "NORTH ", "south", "South", "SOUTH"]
    selection = select(
        "s,y\n" + "".join(f"{s},{i}\n" for i, s in enumerate(spellings)), categories=["auto"]
    )
    assert matrix(selection).shape == (6, 1)
    assert "Categories: s (2 labels)" in told(selection)
    assert "two labels" not in told(selection)
    matrix(selection := select("s,y\nA+,1\nA-,2\nmale,3\nmale.,4\n", categories=["s"]))
    assert "In column 's', 'male' and 'male.' are two labels" in told(selection)


def test_without_the_option_it_is_named():
    assert "--categories site" in refusal(TEXT, text_columns="skip")  # 007 is a number too.
    frame = FRAME.replace("007", "yes")
    matrix(selection := select(frame.to_csv(), text_columns="skip"))
    assert "labels in 'site', 'member' are left out" in told(selection)
    assert "use --categories auto" in told(selection)
    matrix(selection := select(frame.to_csv(), columns=["age"]))
    assert "use --categories site,member." in told(selection)
    for options in ({}, {"on_missing": "skip"}):
        assert "--categories auto" in refusal(frame[["site", "age", "y"]].to_csv(), **options)
    assert "--categories auto" in refusal(frame[["site", "y"]].to_csv(), text_columns="skip")


def test_numbers_with_a_few_words_stay_numbers_unless_named():
    content = "kids,y\n" + "".join(f"{['0', '1', '2', '1', '3+'][i % 5]},{i}\n" for i in ROWS)
    assert "Use --skip-missing or --categories auto,kids" in refusal(content, categories=["auto"])
    assert labels(select(content, categories=["kids"]).blocks())["kids"][3:5] == ["1", "3+"]
    readings = "v,w,y\n" + "".join(f"{'ERR' if i % 4 == 3 else i + 0.5},{i},{i}\n" for i in ROWS)
    selection = select(readings, categories=["auto"], on_missing="skip")
    assert (len(matrix(selection)), selection.category_names) == (30, [])
    assert "holds measurements such as '0.5'" in refusal(readings, categories=["v"])


def test_chosen_columns_limit_auto_and_named_categories_add_to_them():
    assert select(TEXT, columns=["site,age"], categories=["auto"]).features == ["site", "age"]
    assert select(TEXT, columns=["age"], categories=["zone"]).features == ["age", "zone"]
    trend = select(TEXT, columns=["day"], categories=["site"], time_unit="d")
    assert (trend.features, matrix(trend)[1, 0]) == (["day (d)", "site"], 20455)
    assert "used twice" in refusal(TEXT, categories=["y"])
    assert "no column 'sit'" in refusal(TEXT, categories=["sit"])


def test_a_session_settles_its_categories_and_no_option_can_add_one():
    for options in ({}, {"categories": ["auto"]}, {"categories": ["SITE"]}):
        selection = select(TEXT, SESSION, **options)
        assert (selection.features, list(labels(selection.blocks()))) == (["age", "site"], ["site"])
    assert "new session" in refusal(TEXT, SESSION, categories=["member"])
    plain = Wanted.rows(1, ["age"], [], is_sparse=False)
    assert "no categories, so it cannot take 'site', 'member'" in refusal(
        TEXT, plain, categories=["auto"]
    )
    assert "no column 'site'" in refusal("age,y\n1,2\n", SESSION)


def test_a_table_with_no_header_has_categories_by_number_or_by_place():
    content = FRAME[["age", "site", "y"]].to_csv(index=False, header=False)
    assert select(content, categories=["auto"]).features == ["1", "2"]
    for session in (SESSION, Wanted.rows(5, ["1", "2"], ["2"], is_sparse=False)):
        selection = select(content, session)
        assert list(labels(selection.blocks()).values()) == [list(FRAME["site"])]
        assert matrix(selection)[:, 0].tolist() == list(FRAME["age"])


def test_a_label_called_average_in_the_last_rows_is_no_summary(monkeypatch):
    grades = ["Good", "Poor"] * 3000
    grades[5] = grades[-1] = "Average"
    content = "grade,v,y\n" + "".join(f"{g},{i}.5,{i % 7}\n" for i, g in enumerate(grades))
    assert labels(select(content, categories=["auto"]).blocks()) == {"grade": grades}
    total = content + "Total,1,2\n"
    assert "summary row ('Total')" in refusal(total.replace("Average", "Fair"), categories=["auto"])


def test_a_sparse_session_takes_any_columns_by_their_exact_names():
    sparse = Wanted.rows(2, ["Age", "site", "Zone"], ["site", "Zone"], is_sparse=True)
    selection = select(TEXT, sparse, text_columns="skip")
    assert selection.features == ["site", "age", "zone"]
    assert np.array_equal(matrix(selection), FRAME[["age", "zone", "y"]])
    assert "no header" in refusal("1,2\n3,4\n", sparse)


def test_years_that_start_again_for_each_firm_are_no_row_counter():
    content = "n,year,firm,y\n" + "".join(
        f"{i % 150},{1935 + i % 20},f{i // 20},{i * i % 13}\n" for i in range(220)
    )
    matrix(selection := select(content, categories=["auto"]))
    assert "'n' looks like a row counter. To leave it out, use --columns year,firm" in told(
        selection
    )
    assert "'year' looks" not in told(selection)


def test_auto_leaves_out_ids_of_which_some_look_like_numbers():
    content = "id,v,y\n" + "".join(f"{'AB' * (i % 3)}{i},{i % 7},{i % 5}\n" for i in ROWS)
    assert matrix(selection := select(content, categories=["auto"])).shape == (40, 2)
    assert "id. Text with 40 labels" in told(selection)
