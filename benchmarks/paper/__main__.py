"""`make reproduce`: run the experiments, draw the figures, and judge the claims."""

import argparse
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np
from rich.progress import track

from benchmarks import pages
from benchmarks.paper import claims, experiments, figures, off_grid
from benchmarks.paper.summary import Summary
from estimator.warm_up import compile_kernels

_EXPERIMENTS = ("sparse", "snr", "dense", "random", "sinusoids", "radar")


def run_one(name: str, seed: int, counts: Sequence[int]) -> experiments.Run:
    rng = np.random.default_rng([_EXPERIMENTS.index(name), seed])
    run: experiments.Run = getattr(experiments, name)(rng, counts)
    return run


def _times(summary: Summary, radar: experiments.Run) -> str:
    def spell(seconds: dict[str, float], name: str) -> str:
        if name not in seconds:
            return ""
        is_solve = name in experiments.SOLVED
        return (
            f"{1e3 * seconds[name]:,.0f} ms a solve"
            if is_solve
            else f"{1e6 * seconds[name]:,.1f} µs"
        )

    rows = [(n, spell(summary.seconds, n), spell(radar.seconds, n)) for n in summary.seconds]
    return pages.table(("Method", "Gaussian, p = 500", "Radar, complex, p = 1,024"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper")
    parser.add_argument("--runs", type=int, default=64, help="Monte Carlo runs")
    parser.add_argument("--quick", action="store_true", help="short streams, to try the machinery")
    parser.add_argument("--out", type=Path, help="put figures here, and leave the docs alone")
    arguments = parser.parse_args()
    if arguments.quick and not arguments.out:
        parser.error("--quick needs --out, so that it cannot overwrite the docs")
    counts = experiments.QUICK_COUNTS if arguments.quick else experiments.COUNTS
    started = time.monotonic()
    compile_kernels()

    with ProcessPoolExecutor() as pool:
        radar = pool.submit(
            run_one, "radar", 0, experiments.RADAR_COUNTS[: 2 if arguments.quick else None]
        )
        jobs = {
            (name, seed): pool.submit(run_one, name, seed, counts)
            for seed in range(arguments.runs)
            for name in _EXPERIMENTS[:-1]
        }
        moved = [pool.submit(off_grid.run, seed, counts) for seed in range(arguments.runs)]
        everything = [*jobs.values(), *moved]
        for job in track(as_completed(everything), "Monte Carlo runs", len(everything)):
            job.result()
    summaries = {
        name: Summary(
            experiments.SNRS if name == "snr" else counts,
            [jobs[name, seed].result() for seed in range(arguments.runs)],
        )
        for name in _EXPERIMENTS[:-1]
    }

    folder = arguments.out or pages.DOCS / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    figures.draw(folder, summaries, radar.result())
    verdicts = [
        (claim, figure, "yes" if holds else "**no**")
        for claim, figure, holds in claims.judge(summaries, radar.result())
    ]
    minutes = (time.monotonic() - started) / 60
    sections = {
        "run": f"{arguments.runs} Monte Carlo runs, in {minutes:.1f} minutes on {pages.machine()}.",
        "claims": pages.table(("The paper says", "Here (dB)", "Holds"), verdicts),
        "off grid": off_grid.report(folder, counts, [job.result() for job in moved]),
        "times": _times(summaries["sparse"], radar.result()),
    }
    for name, text in sections.items():
        text = text.replace("LASSO*", r"LASSO\*").replace("RLS*", r"RLS\*")
        print(text, end="\n\n")
        if not arguments.out:
            pages.record(pages.DOCS / "paper.md", name, text)


if __name__ == "__main__":
    main()
