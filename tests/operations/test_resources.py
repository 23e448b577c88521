"""Cores and memory are counted as a container limits them, in either version of cgroups."""

import os

import pytest

from app import settings
from app.process.resources import usable_cores, usable_memory

V2 = "30 20 0:26 {root} {folder} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """31 20 0:27 {root} {folder}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct
32 20 0:28 {root} {folder}/memory rw - cgroup cgroup rw,memory
33 20 0:29 / /proc rw - proc proc rw"""
GIB = 2**30


def process_in(tmp_path, mounts, root, groups, files):
    (tmp_path / "mountinfo").write_text(mounts.format(root=root, folder=tmp_path / "fs"))
    (tmp_path / "cgroup").write_text(groups)
    for name, content in files.items():
        (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / name).write_text(f"{content}\n")
    return tmp_path


@pytest.mark.parametrize(
    "layout",
    [
        (V2, "/", "0::/", {"cpu.max": "50000 100000", "memory.max": GIB}),
        (
            *(V2, "/", "0::/pod/box"),
            {"pod/cpu.max": "100000 100000", "pod/box/cpu.max": "max 100000"}
            | {"pod/memory.max": GIB, "pod/box/memory.max": 2 * GIB},
        ),
        (
            *(V1, "/docker/1f", "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f"),
            {"cpu,cpuacct/cpu.cfs_quota_us": 90000, "cpu,cpuacct/cpu.cfs_period_us": 100000}
            | {"memory/memory.limit_in_bytes": GIB},
        ),
    ],
    ids=["version 2", "a limit on an ancestor", "version 1"],
)
def test_a_cgroups_limits_count(tmp_path, layout):
    process = process_in(tmp_path, *layout)
    assert (usable_cores(process), usable_memory(process)) == (1, GIB)


def test_without_limits_the_machine_counts(tmp_path):
    files = {"cpu,cpuacct/cpu.cfs_quota_us": -1, "cpu,cpuacct/cpu.cfs_period_us": 100000}
    process = process_in(tmp_path, V1, "/", "4:memory:/\n2:cpu,cpuacct:/", files)
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    assert usable_memory(process) == usable_memory(tmp_path / "absent") == machine
    assert usable_cores(process) == usable_cores(tmp_path / "absent") >= 1


def test_default_limits_shrink_to_fit_but_given_ones_stay(monkeypatch):
    monkeypatch.setattr(settings, "usable_memory", lambda: 2 * GIB)
    fitted = settings.Settings(workers=2)
    held = fitted.cache_bytes + fitted.max_solve_bytes
    assert 0.5 * GIB < held + fitted.max_pending_bytes + fitted.max_sending_bytes < 0.75 * GIB
    assert settings.Settings(workers=2, cache_bytes=9 * GIB).cache_bytes == 9 * GIB
