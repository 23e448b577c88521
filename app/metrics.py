"""Prometheus metrics. No label carries a session id, so their number is fixed.

With several workers each writes to files in PROMETHEUS_MULTIPROC_DIR, and any can sum them.
"""

import os
from pathlib import Path

from prometheus_client import (
    REGISTRY,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    generate_latest,
    multiprocess,
)

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)

REQUESTS = Counter("olspice_requests", "Requests answered", ["method", "route", "status"])
LATENCY = Histogram(
    "olspice_request_seconds",
    "Time until the response starts",
    ["method", "route"],
    buckets=_SECONDS,
)
SAMPLES = Counter("olspice_samples", "Samples appended, merged ones included")
DUPLICATES = Counter("olspice_duplicates", "Writes recognised by their idempotency key")
REPLAYED = Counter("olspice_replayed_entries", "Log entries read back from Redis and applied")
APPLY_SECONDS = Counter("olspice_apply_seconds", "Time spent applying log entries")
LOADS = Counter("olspice_loads", "Estimators built from a checkpoint", ["reason"])
CHECKPOINTS = Counter("olspice_checkpoints", "Checkpoints attempted", ["result"])
SOLVES = Histogram("olspice_solve_seconds", "Time of each solve", ["estimate"], buckets=_SECONDS)
EVICTIONS = Counter("olspice_cache_evictions", "Sessions dropped to stay in the cache budget")
CACHE_BYTES = Gauge("olspice_cache_bytes", "Size of cached sessions", multiprocess_mode="livesum")
CACHE_SESSIONS = Gauge("olspice_cache_sessions", "Cached sessions", multiprocess_mode="livesum")
STREAMS = Gauge("olspice_event_streams", "Open event streams", multiprocess_mode="livesum")


def exposition() -> bytes:
    directory = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    if not directory:
        return generate_latest(REGISTRY)
    for path in Path(directory).glob("gauge_livesum_*.db"):
        try:
            os.kill(int(path.stem.rpartition("_")[2]), 0)
        except ProcessLookupError:  # A killed worker could not withdraw its own gauges.
            path.unlink(missing_ok=True)
    registry = CollectorRegistry()
    multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    return generate_latest(registry)
