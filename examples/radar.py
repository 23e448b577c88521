"""A simulated radar image of 1,024 pixels sharpens as samples arrive."""

import contextlib

import matplotlib.pyplot as plt
import numpy as np

from olspice import Client, NotFoundError

rng = np.random.default_rng(0)
fuselage = [(row, 16) for row in range(4, 29, 4)]
wings = [(12 + step // 2, 16 + side * step) for step in (4, 8, 12) for side in (-1, 1)]
aircraft = np.array([*fuselage, *wings, (28, 12), (28, 20)])
angles = rng.random((256, 2))
echoes = np.exp(-2j * np.pi * angles @ aircraft.T).sum(axis=1)
echoes += 0.05 * rng.normal(size=512).view(complex)

figure, panels = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
with Client() as client:
    with contextlib.suppress(NotFoundError):
        client.delete("radar")
    client.create("radar", dictionary={"kind": "fourier2d", "shape": [32, 32]})
    for panel, start, stop in zip(panels, (0, 24, 48, 64), (24, 48, 64, 256), strict=True):
        client.send("radar", angles[start:stop], echoes[start:stop])
        image = np.abs(client.theta("radar", "exact").theta).reshape(32, 32)
        shown = panel.imshow(image, cmap="inferno", vmin=0, vmax=1)
        panel.set(title=f"{stop} samples", xticks=[], yticks=[])

print(f"{np.sum(image[*aircraft.T] > 0.5)} of {len(aircraft)} scatterers found")
figure.colorbar(shown, ax=panels, label="Amplitude", shrink=0.8, pad=0.01)
plt.savefig("radar.png", dpi=120)
