"""The demo's devices. Each is a generator that posts a few samples at every step."""

import itertools
from collections.abc import Iterator

import numpy as np

from olspice.client import Client

_PLANT = {
    "inlet temperature": -1.9,
    "humidity": 0.0,
    "load": 3.2,
    "vibration": 0.0,
    "fan speed": 0.7,
    "air pressure": 0.0,
    "filter age": -0.4,
    "wind": 0.0,
}
_ECHO = np.zeros(128)
_ECHO[[20, 21, 22, 57, 58, 96]] = 0.5, -0.9, 0.3, 0.35, -0.2, 0.1


def _plant(client: Client, rng: np.random.Generator) -> Iterator[None]:
    while True:
        row = rng.normal(size=len(_PLANT))
        client.send("plant", row, 40 + row @ list(_PLANT.values()) + rng.normal())
        yield


def _accelerometer(client: Client, rng: np.random.Generator) -> Iterator[None]:
    for step in itertools.count():
        times = 0.05 * (step + np.sort(rng.random(3)))
        signal = np.cos(2 * np.pi * np.outer(times, [12.5, 25, 73]) + [0, 1, 2]) @ [1, 0.4, 0.25]
        client.send("vibration", times, signal + 0.2 * rng.normal(size=3))
        yield


def _handset(client: Client, rng: np.random.Generator, name: str) -> Iterator[None]:
    sent = np.zeros(len(_ECHO) + 1)
    while True:
        sent = np.concatenate([sent[2:], rng.normal(size=2)])
        heard = np.convolve(sent, _ECHO, "valid") + 0.05 * rng.normal(size=2)
        client.send("echo", sent[-2:], heard, source=name)
        yield


def _radar(client: Client, rng: np.random.Generator) -> Iterator[None]:
    scatterers = np.array([[3, 4], [3, 11], [8, 7], [11, 3], [12, 7], [11, 12]])
    while True:
        angles = rng.random((2, 2))
        echoes = np.exp(-2j * np.pi * angles @ scatterers.T).sum(axis=1)
        client.send("radar", angles, echoes + 0.1 * rng.normal(size=4).view(complex))
        yield


def devices(client: Client) -> list[Iterator[None]]:
    """Create the sessions, and return the devices that feed them."""
    grid = {"start": 0.5, "stop": 100, "count": 200}
    client.create("plant", features=list(_PLANT), intercept=True)
    client.create("vibration", dictionary={"kind": "sinusoids", "frequencies": grid})
    client.create("echo", dictionary={"kind": "fir", "taps": len(_ECHO)})
    client.create("radar", dictionary={"kind": "fourier2d", "shape": [16, 16]})
    rng = np.random.default_rng(0)
    return [
        _plant(client, rng),
        _plant(client, rng),
        _accelerometer(client, rng),
        _handset(client, rng, "left"),
        _handset(client, rng, "right"),
        _radar(client, rng),
    ]
