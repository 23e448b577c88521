"""The short way for one JSON sample logs the same bytes as the general way, or steps aside."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.ingest.batch import checked
from app.ingest.formats import SampleOptions, parse
from app.ingest.plain_sample import read_plain_sample
from app.ingest.spec import SessionSettings, requested_spec
from app.sessions.entries import encode_batch, encode_sample
from app.settings import Settings

LIMITS = Settings()
SPEC = requested_spec(SessionSettings(p=2), LIMITS)
numbers = st.floats(-1e90, 1e90) | st.integers(-(2**70), 2**70)


def general(body):
    return encode_batch(checked(parse(body, "json", SampleOptions(), SPEC, LIMITS), SPEC, LIMITS))


@given(st.tuples(numbers, numbers), numbers, st.booleans(), st.sampled_from([None, 2, "\t"]))
@settings(max_examples=200)
def test_ordinary_samples_take_it(h, y, y_first, indent):
    body = json.dumps({"y": y, "h": h} if y_first else {"h": h, "y": y}, indent=indent).encode()
    assert encode_sample(read_plain_sample(body, SPEC, LIMITS)) == general(body)


@pytest.mark.parametrize(
    "body",
    [
        *(
            template % value
            for template in ('{"h": [1, %s], "y": 1}', '{"h": [1, 2], "y": %s}')
            for value in ("true", "false", "null", '"1"', "[1]", "{}", "NaN", "1.1e100", "-2e100")
        ),
        '{"h": [1], "y": 1}',
        '{"h": [1, 2, 3], "y": 1}',
        '{"h": "12", "y": 1}',
        '{"h": 1, "y": 1}',
        '{"h": [1, 2]}',
        '{"h": [1, 2], "y": 1, "z": 1}',
        '{"h": [1, 2], "y": 1, "weigh\\u0074": 2}',
        '{"h": [1, 2], "y": 1',
        "[1, 2]",
        '"h"',
        "",
    ],
)
def test_other_bodies_do_not(body):
    assert read_plain_sample(body.encode(), SPEC, LIMITS) is None


@pytest.mark.parametrize(
    ("session", "limits"),
    [
        ({"p": 2, "dtype": "complex"}, {}),
        ({"dictionary": {"kind": "fir", "taps": 2}}, {}),
        ({"p": 2}, {"max_nesting": 1}),
        ({"p": 2}, {"max_json_values": 1}),
    ],
)
def test_other_sessions_and_tight_limits_do_not(session, limits):
    spec = requested_spec(SessionSettings(**session), LIMITS)
    assert read_plain_sample(b'{"h": [1, 2], "y": 3}', spec, Settings(**limits)) is None
