"""Other copies of a table are known as repeats, and give the same columns and labels."""

import io
import json

import numpy as np
import pandas
import pytest

from app.cli.upload import encode_samples
from app.tables import labels
from estimator.labels import folded
from olspice.client.messages import as_json

RNG = np.random.default_rng(0)
FRAME = pandas.DataFrame(
    {
        "x": RNG.normal(size=40).round(3),
        "w": RNG.normal(size=40).round(3),
        "dose": RNG.choice([0.1, 1.5, 2], 40),
        "on": RNG.random(40) < 0.5,
        "site": RNG.choice(["North", "north", "South"], 40),
        "y": RNG.normal(size=40).round(3),
    }
)
KNOWN = "It had 40 of the file's rows already"


@pytest.fixture
def send_elsewhere(send, tmp_path, monkeypatch):
    """With no journal, so that the service alone must know the repeat."""

    def send_elsewhere(content, *flags):
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / str(RNG.integers(2**60))))
        return send(content, *flags)

    return send_elsewhere


@pytest.mark.parametrize("flags", [(), ("--sparse",)])
def test_a_table_with_labels_counts_once_in_any_form(send_elsewhere, client, sid, flags):
    send_elsewhere(FRAME.to_csv(index=False), "--categories", "auto,dose", *flags)
    columns = client.theta(sid).features
    assert {"dose=0.1", "dose=2", "on=True", "site=South"} < set(columns)
    for copy in (
        FRAME.to_parquet(),
        FRAME[FRAME.columns[::-1]].to_csv(index=False),
        FRAME.assign(site=FRAME["site"].str.upper()).to_csv(index=False),
        FRAME.to_csv(index=False, sep=";", decimal=","),
    ):
        assert KNOWN in send_elsewhere(copy)
    assert "Sent 40 rows" in send_elsewhere(FRAME.assign(on=~FRAME["on"]).to_csv(index=False))
    whole = FRAME.assign(x=1, w=2, y=3)
    assert "Sent 40 rows" in send_elsewhere(whole.to_csv(index=False, sep=";", decimal=","))
    for frame in (FRAME, FRAME.astype({"dose": "float32"}), FRAME.astype({"dose": "category"})):
        client.send(sid, frame, "y")
    client.send(sid, FRAME.to_dict("records"), "y")
    assert client.theta(sid).features == columns


def test_json_samples_count_once_in_any_order_and_case(send_elsewhere):
    def lines(frame):
        rows = zip(frame.to_dict("records"), FRAME["y"], strict=True)
        return "\n".join(json.dumps({"h": h, "y": y}) for h, y in rows)

    send_elsewhere(lines(FRAME[["x", "w", "site"]]), "--sparse", "--categories", "site")
    other = FRAME[["site", "w", "x"]].assign(site=FRAME["site"].str.upper())
    assert KNOWN in send_elsewhere(lines(other))


def test_text_and_npy_of_the_same_rows_count_once(send_elsewhere):
    send_elsewhere((numbers := FRAME[["x", "w", "y"]]).to_csv(index=False))
    for order in "CF":
        np.save(file := io.BytesIO(), np.array(numbers, order=order))
        assert KNOWN in send_elsewhere(file.getvalue())


def test_a_comma_in_a_label_stays_where_numbers_have_a_point(send, client, sid):
    send("rooms,y\n" + '"1,2",0.5\n"1,3",1.5\n' * 3, "--categories", "rooms")
    assert client.theta(sid).features == ["rooms=1,2", "rooms=1,3"]


def test_tables_fold_labels_as_the_estimator_does():
    texts = [" North", "STRASSE", "Straße", "É", "3.000", "-3.0", "007.0", "1.50", "3."]
    assert list(map(labels.folded, texts)) == list(map(folded, texts))


@pytest.mark.parametrize("label", ["É\x1b", "\ud800"])
def test_the_commands_json_says_what_the_clients_does(label):
    numbers = np.array([[0.1, 1e-300], [-1 / 3, 1e99]])[:, 1]
    content = {"h": {"a": numbers, "site": [label, None]}, "y": numbers * (1 + 2j)}
    assert json.loads(encode_samples(content)) == json.loads(as_json(content))
