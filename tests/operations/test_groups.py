"""Writes that wait together share log entries, and nobody can tell from the results."""

import asyncio
import itertools
import random

import numpy as np
import pytest

from app.ingest.batch import Batch, checked
from app.ingest.spec import SessionSettings, encode_spec, requested_spec
from app.service import Service
from app.sessions.entries import encode_batch, encode_merge
from app.settings import Settings
from app.store.keys import session_keys
from app.store.log import Write
from estimator import dumps
from tests.scenes import gaussian

LIMITS = Settings()


@pytest.fixture
async def workers(shared_redis):
    services = [Service(LIMITS, shared_redis.url) for _ in range(2)]
    yield services
    for service in services:
        await service.sessions.drain(10)
        await service.connection.close()
        service.compute.close()


def samples(model, spec, count, weighted=False, key=b""):
    """A write of new samples, which `model` learns at once."""
    generator = np.random.default_rng(model.n)
    inputs = gaussian(generator, (count, *spec.input_shape), spec.input_dtype)
    values = gaussian(generator, count, spec.dtype)
    weights = generator.uniform(1, 9, count) if weighted else None
    (model.observe if spec.dictionary else model.update)(inputs, values, weights)
    batch = checked(Batch(inputs, values, weights), spec, LIMITS)
    return Write(encode_batch(batch), count, key, key, [source for source, _ in batch.sources])


async def write_together(workers, sid, spec, writes):
    """The outcomes, then the state in the worker that wrote and in one that only read the log."""
    await workers[0].catalog.create(sid, encode_spec(spec))
    outcomes = await workers[0].sessions.use(
        sid, lambda live: asyncio.gather(*map(live.write, writes))
    )

    async def state(live):
        await live.sync()
        return (await live.replica.inspect(dumps))[1]

    return outcomes, [await worker.sessions.use(sid, state) for worker in workers]


@pytest.mark.parametrize(
    ("settings", "entries"),
    [
        ({"p": 3}, 1),
        ({"p": 3, "dtype": "complex", "intercept": True}, 1),
        ({"dictionary": {"kind": "sinusoids", "frequencies": [0.1, 0.2]}, "dtype": "complex"}, 1),
        ({"dictionary": {"kind": "fourier2d", "shape": [2, 2]}}, 1),
        ({"dictionary": {"kind": "fir", "taps": 3}}, 4),
    ],
)
async def test_neighbours_share_an_entry_but_not_a_count(
    workers, shared_redis, sid, settings, entries
):
    spec = requested_spec(SessionSettings(**settings), LIMITS)
    model = spec.create()
    writes = [samples(model, spec, count) for count in (1, 5, 1, 2)]
    outcomes, states = await write_together(workers, sid, spec, writes)
    assert [outcome.position.n for outcome in outcomes] == [1, 6, 7, 9]
    assert states == [dumps(model)] * 2
    [log] = [key for key in session_keys(sid) if key.endswith(":log")]
    assert shared_redis.client.xlen(log) == entries


async def test_keys_weights_and_merges_keep_their_place_among_shared_entries(workers, sid):
    spec = requested_spec(SessionSettings(p=3), LIMITS)
    model, other = spec.create(), spec.create()
    samples(other, spec, 7)
    writes = [samples(model, spec, 1), samples(model, spec, 2), samples(model, spec, 1, key=b"k")]
    writes += [samples(model, spec, 1), writes[2], samples(model, spec, 3, weighted=True)]
    writes += [samples(model, spec, 1), Write(encode_merge(dumps(other)), 7)]
    model.merge(other)
    writes += [samples(model, spec, 2), samples(model, spec, 1)]

    outcomes, states = await write_together(workers, sid, spec, writes)
    assert [outcome.status for outcome in outcomes].count(b"appended") == 9
    assert outcomes[4].status == b"duplicate"
    counts = itertools.accumulate([1, 2, 1, 1, 0, 3, 1, 7, 2, 1])
    assert [outcome.position.n for outcome in outcomes] == list(counts)
    assert [outcome.position.seq for outcome in outcomes] == [1, 1, 2, 3, 3, 4, 5, 6, 7, 7]
    assert states == [dumps(model)] * 2


async def test_samples_that_wait_for_their_arithmetic_show_in_every_reading(workers, sid):
    spec = requested_spec(SessionSettings(p=3), LIMITS)
    model, rng = spec.create(), random.Random(0)
    await workers[0].catalog.create(sid, encode_spec(spec))

    async def step(live):
        await live.write(samples(model, spec, rng.choice([1, 1, 1, 2, 3000]), rng.random() < 0.2))
        if rng.random() < 0.2:  # With no `sync`, as a checkpoint looks
            position, state = await live.replica.inspect(dumps)
            assert (position.n, state) == (model.n, dumps(model))

    for _ in range(200):
        await workers[rng.random() < 0.1].sessions.use(sid, step)
