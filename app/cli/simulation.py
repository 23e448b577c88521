"""The demo's devices. Each is a generator that posts a few samples at every step."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from estimator.arrays import Reals
from olspice.client import Client

STEP_SECONDS = 0.25
STORIES = {
    "pumps": "one of six goes bad after 8 s",
    "plant": "it changes after 12 s",
    "vibration": "a shaft's harmonics",
}
_Inputs = dict[str, tuple[str, float, float, float]]
_PLANT: _Inputs = {
    "inlet temperature": ("°C", 18, 4, -0.9),
    "load": ("t/h", 60, 10, 0.55),
    "fan speed": ("rpm", 1400, 120, 0.012),
    "humidity": ("%", 55, 10, 0.0),
    "filter age": ("d", 40, 20, 0.0),
    "wind": ("m/s", 5, 1.5, 0.0),
}
"""Each input's unit, mean, spread and coefficient."""
_PUMP: _Inputs = {
    "speed": ("rpm", 1450, 90, 0.02),
    "head": ("m", 30, 3, -0.8),
    "water temperature": ("°C", 14, 3, 0.0),
}
_PUMPS, _BAD_PUMP = 6, 4
_FAULT_STEP, _CHANGE_STEP, _CHANGE_EVERY = 32, 48, 480
_ECHO = np.zeros(128)
_ECHO[[20, 21, 22, 57, 58, 96]] = 0.5, -0.9, 0.3, 0.35, -0.2, 0.1


def _rows(inputs: _Inputs, count: int, rng: np.random.Generator) -> tuple[Reals, Reals]:
    """And the coefficients."""
    means, spreads, theta = np.array([numbers for _, *numbers in inputs.values()], float).T
    return rng.normal(means, spreads, (count, len(inputs))), theta


def _plant(client: Client, rng: np.random.Generator) -> Iterator[None]:
    """Its filter clogs, so that the load gives less and the filter's age starts to count."""
    for step in itertools.count():
        rows, theta = _rows(_PLANT, 16, rng)
        if (step - _CHANGE_STEP) // _CHANGE_EVERY % 2 == 0:
            theta[[1, 4]] = 0.3, -0.12
        client.send("plant", rows, 40 + rows @ theta + rng.normal(0, 0.6, len(rows)))
        yield


def _pump(client: Client, rng: np.random.Generator, number: int) -> Iterator[None]:
    """One of them starts to read high."""
    for step in itertools.count():
        rows, theta = _rows(_PUMP, 4, rng)
        offset = 4 * (number == _BAD_PUMP and step >= _FAULT_STEP)
        flow = 20 + rows @ theta + offset + rng.normal(0, 0.3, len(rows))
        client.send("pumps", rows, flow, source=f"pump-{number}")
        yield


def _accelerometer(client: Client, rng: np.random.Generator) -> Iterator[None]:
    """A shaft's rate, two of its harmonics, and a tone from a bearing."""
    for step in itertools.count():
        times = STEP_SECONDS * (step + np.arange(100) / 100)
        phases = 2 * np.pi * np.outer(times, [24.6, 49.2, 73.8, 131.3]) + [0, 1, 2, 3]
        signal = np.cos(phases) @ [1, 0.45, 0.2, 0.07]
        client.send("vibration", times, signal + 0.2 * rng.normal(size=len(times)))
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


def _create_regression(
    client: Client, name: str, inputs: _Inputs, target: str, unit: str, **switches: Any
) -> None:
    units = {feature: own for feature, (own, *_) in inputs.items()} | {target: unit}
    client.create(name, features=[*inputs], intercept=True, target=target, units=units, **switches)


def devices(client: Client) -> list[Iterator[None]]:
    """Create the sessions, and return the devices that feed them."""
    _create_regression(client, "pumps", _PUMP, "flow", "L/s", robust=True)
    _create_regression(client, "plant", _PLANT, "power", "MW", history=True)
    client.create(
        "vibration",
        dictionary={"kind": "spectrum", "max_frequency": 200},
        time_unit="s",
        target="acceleration",
        units={"acceleration": "m/s²"},
    )
    client.create("echo", dictionary={"kind": "fir", "taps": len(_ECHO)})
    client.create("radar", dictionary={"kind": "fourier2d", "shape": [16, 16]})
    rngs = map(np.random.default_rng, itertools.count())
    return [
        *(_pump(client, next(rngs), number) for number in range(1, _PUMPS + 1)),
        _plant(client, next(rngs)),
        _accelerometer(client, next(rngs)),
        _handset(client, next(rngs), "left"),
        _handset(client, next(rngs), "right"),
        _radar(client, next(rngs)),
    ]
