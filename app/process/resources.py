"""The cores and memory that this process may use, which in a container are not the machine's."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")


def _cgroups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, in version 2 and in version 1."""
    try:
        mounts = (process / "mountinfo").read_text().splitlines()
        groups = [line.split(":", 2) for line in (process / "cgroup").read_text().splitlines()]
    except OSError:
        return
    for mount in mounts:
        where, _, what = mount.partition(" - ")
        (root, folder), kind, options = where.split()[3:5], what.split()[0], what.split()[-1]
        if kind == "cgroup2":
            paths = [path for _, names, path in groups if not names]
        elif kind == "cgroup" and controller in options.split(","):
            paths = [path for _, names, path in groups if controller in names.split(",")]
        else:
            continue
        for path in map(Path, paths):
            inner = path.relative_to(root) if path.is_relative_to(root) else Path()
            yield from (Path(folder) / each for each in (inner, *inner.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """What these files hold, or nothing if one is absent or says "max"."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []


def usable_cores(process: Path = _PROCESS) -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for folder in _cgroups("cpu", process):
        match _numbers(folder, "cpu.max") or _numbers(
            folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        ):
            case [quota, period] if quota > 0:
                limits.append(math.ceil(quota / period))
    return min(limits)


def usable_memory(process: Path = _PROCESS) -> int:
    """In bytes."""
    limits = [2**62]
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for folder in _cgroups("memory", process):
        limits += _numbers(folder, "memory.max") + _numbers(folder, "memory.limit_in_bytes")
    return min(limits)
