"""`make accuracy`: run every scene and table, and print the scoreboard."""

import argparse
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from importlib.metadata import version
from typing import Any

from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.accuracy import drift, faults, scoreboard, scores, spectra
from benchmarks.accuracy.scenes import SCENES
from benchmarks.accuracy.tables import TABLES
from benchmarks.timing import Measure
from estimator.warm_up import compile_kernels

_NOISE_SHAPES = ((250, 500), (60, 500), (150, 100), (40, 10))


def _each(pool: Executor, run: Callable[..., Any], cases: Sequence[Any], seeds: range) -> list[Any]:
    """For each case, the results of its runs."""
    jobs = [[pool.submit(run, case, seed) for seed in seeds] for case in cases]
    progress = track(jobs, run.__name__.replace("_", " "), console=Console(stderr=True))
    return [[job.result() for job in runs] for runs in progress]


def _by_name(pool: Executor, run: Callable[..., Any], cases: Sequence[Any], seeds: range) -> Any:
    present = [case for case in cases if not case.needs or case.needs.exists()]
    for case in cases:
        if case not in present:
            print(f"{case.name} is left out, as {case.needs} is missing.", file=sys.stderr)
    return dict(zip((case.name for case in present), _each(pool, run, present, seeds), strict=True))


def _estimates(pool: Executor, seeds: range, record: bool) -> dict[str, str]:
    scenes = _by_name(pool, scores.run_scene, SCENES, seeds)
    tables = _by_name(pool, scores.run_table, TABLES, seeds)
    more_seeds = range(seeds.start, seeds.start + 4 * len(seeds))
    by_shape = _each(pool, scores.is_empty_on_noise, _NOISE_SHAPES, more_seeds)
    if record:
        scoreboard.draw(pages.DOCS / "figures/accuracy.png", scenes)
    summary = scoreboard.summary(scenes, tables, [x for runs in by_shape for x in runs])
    print(*(f"{measure.name}: {measure.verdict}" for measure in summary), sep="\n", end="\n\n")
    peers = ", ".join(f"{name} {version(name)}" for name in ("scikit-learn", "abess"))
    return {
        "run": f"{len(seeds)} seeds for each row, on {pages.machine()}; {peers}.",
        "summary": pages.table(Measure.HEADINGS, map(Measure.row, summary)),
        "scenes": scoreboard.scene_table(scenes),
        "tables": scoreboard.real_table(tables),
    }


def _faults(pool: Executor, seeds: range, _record: bool) -> dict[str, str]:
    runs = _each(pool, faults.run_fault, faults.CASES, seeds)
    results = dict(zip(faults.CASES, runs, strict=True))
    peer = f"scikit-learn {version('scikit-learn')}"
    sections = {
        "run": f"{len(seeds)} seeds for each figure, on {pages.machine()}; {peer}.",
        "peers": faults.peer_table(results),
        "gaps": faults.gap_table(results),
        "warnings": faults.warning_table(results),
    }
    if faults.AIR_QUALITY.exists():
        sections["air quality"] = faults.air_quality_table(faults.AIR_QUALITY)
    return sections


_PARTS = {
    "estimates": ("accuracy.md", _estimates),
    "faults": ("faults.md", _faults),
    "drift": ("history.md", drift.sections),
    "spectra": ("spectra.md", spectra.sections),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy")
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS)
    parser.add_argument("--seeds", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--record", action="store_true", help="rewrite the tables in the docs")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    compile_kernels()
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for page, part in map(_PARTS.__getitem__, arguments.only):
            for name, text in part(pool, seeds, arguments.record).items():
                print(text, end="\n\n", flush=True)
                if arguments.record:
                    pages.record(pages.DOCS / page, name, text)


if __name__ == "__main__":
    main()
