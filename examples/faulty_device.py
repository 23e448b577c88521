"""Eight simulated devices share a plain session and a robust one. Halfway, one goes bad."""

import contextlib

import matplotlib.pyplot as plt
import numpy as np

from olspice import Client, NotFoundError

rng = np.random.default_rng(0)
theta = np.zeros(20)
theta[[2, 7, 11]] = 1.5, -0.8, 0.6
devices = [f"device-{number}" for number in range(8)]
errors: dict[str, dict[int, float]] = {"plain": {}, "robust": {}}

with Client() as client:
    for name in errors:
        with contextlib.suppress(NotFoundError):
            client.delete(name)
        client.create(name, p=20, robust=name == "robust")
    for turn in range(30):
        rows = rng.normal(size=(8, 10, 20))
        values = rows @ theta + 0.1 * rng.normal(size=(8, 10))
        if turn >= 15:
            values[5] = 1.8 * values[5] + 32  # A new firmware reports Fahrenheit.
        for name, curve in errors.items():
            for device, h, y in zip(devices, rows, values, strict=True):
                client.send(name, h, y, source=device)
            estimate = client.theta(name, "auto")
            error = np.sum((estimate.theta - theta) ** 2) / (theta @ theta)
            curve[estimate.n] = 10 * np.log10(error)
    warnings = client.theta("plain", "auto").warnings
    sources = client.sources("robust")

for name, curve in errors.items():
    print(f"{name}: {curve[2400]:.1f} dB")
for warning in warnings:
    print(f"the plain session warns of {warning.code}: {warning.detail}")
print(f"the robust one set aside {sources[0].set_aside} samples of {sources[0].source}")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), width_ratios=(2, 1), layout="constrained")
for name, curve in errors.items():
    left.plot(list(curve), list(curve.values()), label=name)
left.axvline(1200, color="grey", linestyle=":", label="one device goes bad")
left.set(title="Error of theta", xlabel="Samples from all devices", ylabel="dB")
left.legend()
right.barh([s.source for s in sources], [s.set_aside for s in sources], color="C1")
right.invert_yaxis()
right.set(title="Set aside by the robust session", xlabel="Samples")
plt.savefig("faulty_device.png", dpi=120)
