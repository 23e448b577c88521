import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.chaos.history import check
from tests.chaos.run import SETUPS, run

parser = argparse.ArgumentParser(prog="python -m tests.chaos")
parser.add_argument("--faults", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--only", choices=SETUPS)
arguments = parser.parse_args()

is_clean = True
for setup in [arguments.only] if arguments.only else SETUPS:
    print(f"{setup}: {arguments.faults} faults, seed {arguments.seed}", flush=True)
    with tempfile.TemporaryDirectory() as directory:
        history = run(Path(directory), arguments.faults, arguments.seed, setup)
    verdict = check(history)
    print(
        " ", dict(Counter(history.faults)), "\n ", vars(verdict), *history.surprises[:5], flush=True
    )
    is_clean &= verdict.is_clean
sys.exit(not is_clean)
