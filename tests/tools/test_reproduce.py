import subprocess
import sys

import matplotlib.image

from tests.processes import ROOT


def test_the_quick_mode_draws_every_figure_and_tells_true_claims_from_false(tmp_path):
    command = [
        sys.executable,
        "-m",
        "benchmarks.paper",
        "--quick",
        "--runs",
        "2",
        "--out",
        tmp_path,
    ]
    printed = subprocess.check_output(command, cwd=ROOT, text=True)
    published = {file.name for file in (ROOT / "docs/figures").glob("paper-*.png")}
    assert {file.name for file in tmp_path.iterdir()} == published
    assert all(matplotlib.image.imread(tmp_path / name).std() > 0.05 for name in published)
    rows = [line.strip("| ").split(" | ") for line in printed.splitlines() if line.startswith("|")]
    verdicts = {row[0]: row[-1] for row in rows}
    assert verdicts["Oracle RLS bounds the error from below"] == "yes"
    gridded, spectrum = next(map(float, row[2:]) for row in rows if row[0] == "1,000")
    assert spectrum < -40 < -20 < gridded
    assert verdicts["More sweeps reach the minimiser"] == "**no**"
