"""Two devices take turns to probe one simulated echo path, each with its own signal."""

import contextlib

import matplotlib.pyplot as plt
import numpy as np

from olspice import Client, NotFoundError

rng = np.random.default_rng(0)
path, ringing = np.zeros(256), np.exp(-np.arange(12) / 3) * np.cos(np.arange(12) * 1.3)
path[40:52], path[170:182] = ringing, -0.35 * ringing
sent = {name: rng.normal(size=400) for name in ("left", "right")}
heard = {name: np.convolve(x, path)[:400] + 0.02 * rng.normal(size=400) for name, x in sent.items()}
errors = {}

with Client() as client:
    with contextlib.suppress(NotFoundError):
        client.delete("echo")
    client.create("echo", dictionary={"kind": "fir", "taps": 256})
    for start in range(0, 400, 10):
        for name in sent:
            part = slice(start, start + 10)
            client.send("echo", sent[name][part], heard[name][part], source=name)
        estimate = client.theta("echo")
        errors[estimate.n] = 10 * np.log10(np.sum((estimate.theta - path) ** 2) / (path @ path))

print(f"error after {estimate.n} samples: {errors[estimate.n]:.1f} dB")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), width_ratios=(2, 1), layout="constrained")
left.plot(path, color="lightgrey", linewidth=3, label="true")
left.plot(estimate.support, estimate.theta[estimate.support], ".", label="learnt")
left.set(title="Echo path", xlabel="Lag", ylabel="Response")
left.legend()
right.plot(list(errors), list(errors.values()))
right.set(title="Error", xlabel="Samples from both devices", ylabel="dB")
plt.savefig("echo_path.png", dpi=120)
