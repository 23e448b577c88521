"""Eight simulated pumps post a day's readings, for docs/guide.md: `python examples/fleet.py DAY`.

Each pump uses its own token, from tokens/NAME. Power depends on flow and pressure alone.
On day 2 pump-5 reports watts for kilowatts. From day 3 a thicker fluid makes flow cost more.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np

from olspice import Client

FEATURES = {"flow": (40, 8), "pressure": (3, 0.5), "temp": (20, 5), "vibration": (2, 0.4)}
PUMPS = [f"pump-{number}" for number in range(1, 9)]
HOURS, READINGS_AN_HOUR = 24, 6

day = int(sys.argv[1])
rng = np.random.default_rng(day)
means, spreads = np.transpose(list(FEATURES.values()))
theta = np.array([0.12 if day < 3 else 0.15, 0.9, 0, 0])
added = 0

with contextlib.ExitStack() as stack:
    tokens = {pump: Path("tokens", pump).read_text().strip() for pump in PUMPS}
    clients = {pump: stack.enter_context(Client(token=tokens[pump])) for pump in PUMPS}
    for hour in range(HOURS):
        for pump, client in clients.items():
            rows = rng.normal(means, spreads, size=(READINGS_AN_HOUR, len(FEATURES)))
            power = 1.5 + rows @ theta + rng.normal(0, 0.1, READINGS_AN_HOUR)
            if (day, pump) == (2, "pump-5"):
                power *= 1000
            # The key names the readings, so a pump that restarts cannot count them twice.
            receipt = client.send("pumps", rows, power, source=pump, key=f"{pump}-{day}-{hour}")
            added += receipt.accepted

print(f"Day {day}: {added:,} new samples, n = {receipt.n:,}")
