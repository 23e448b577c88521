"""Running a page's commands as a reader would: in order, in one shell.

An `sh` block holds commands. In a `console` block each starts with `$ `, and is followed by what it
prints. A `python` block is a program, and a `text` block straight after it is what it prints.
In a shown output, `...` stands for any text, and a time for any time.

`python -m tests.manual PAGE...` rewrites each output that is no longer right.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from tests.processes import ROOT, Service, environment, free_port

# tests/operations runs these or checks their files. Here they would take minutes.
INSTALLING = ("make run", "make test", "python3 -m venv", "pip install", ". .venv/", "docker ")
_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)
# A command goes on after a backslash, and while a single quote is open.
_COMMAND = r"(?:\\\n|'[^']*'|\"[^\"]*\"|[^\n])+"
_EXCHANGE = re.compile(rf"^\$ ({_COMMAND})\n((?:(?!\$ ).*\n)*)", re.M)
_TIME = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"
_FRACTION = r"-?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+)"
_END = "--- status"


@dataclass
class Step:
    command: str
    shown: str = ""
    place: tuple[int, int] | None = None
    """Where the page has `shown`. With no place for an output, the command must succeed."""
    printed: str = ""
    status: int | None = None

    @property
    def is_right(self):
        if self.status is None or (self.status and not self.shown):
            return False
        return self.place is None or agrees(self.shown, self.printed)


def _is_near(shown, printed):
    """Other processors round differently, which may turn the last digit that is shown."""
    digits, _, exponent = shown.partition("e")
    last = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(float(shown) - float(printed)) <= max(1.01 * last, 1e-8 * abs(float(shown)))


def agrees(shown, printed):
    pattern, numbers = "", []
    for piece in re.split(rf"(\.\.\.|{_TIME}|{_FRACTION})", " ".join(shown.split())):
        if piece == "...":
            pattern += ".*?"
        elif re.fullmatch(_TIME, piece):
            pattern += _TIME
        elif re.fullmatch(_FRACTION, piece):
            pattern += rf"({_FRACTION}|-?\d+)"
            numbers.append(piece)
        else:
            pattern += re.escape(piece)
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return bool(found) and all(map(_is_near, numbers, found.groups()))


def steps(text):
    found = []
    for block in _BLOCK.finditer(text):
        language, (start, end) = block[1], block.span(2)
        if language == "sh":
            found += [Step(command) for command in re.findall(_COMMAND, block[2])]
        elif language == "console":
            exchanges = _EXCHANGE.finditer(text, start, end)
            found += [Step(match[1], match[2], match.span(2)) for match in exchanges]
        elif language == "python":
            output = (block[3], block.span(3)) if block[3] else ()
            found.append(Step(f"python - <<'PROGRAM'\n{block[2]}PROGRAM", *output))
    return [step for step in found if not step.command.startswith(INSTALLING)]


def _run_in_one_shell(commands, folder, port):
    """Each command's output and status, for as many as were reached."""
    script = "".join(f'{{ {command}\n}}; echo "{_END} $?"\n' for command in commands)
    script = script.replace("localhost:8000", f"localhost:{port}")
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / ".curlrc").write_text("no-progress-meter\n")  # As on a terminal
    variables = environment(port=port, url=f"http://127.0.0.1:{port}") | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CURL_HOME": str(folder),
        "XDG_STATE_HOME": str(folder),
        "MPLBACKEND": "agg",
        "COLUMNS": "100",
    }
    with (folder / "printed.txt").open("w+") as log:
        shell = subprocess.Popen(
            ["bash", "-c", script],
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                shell.wait(400)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)
        log.seek(0)
        return re.findall(rf"(.*?){_END} (\d+)\n", log.read(), re.S)


def follow(page, folder):
    """The page's steps, with what each printed. `make run` is replaced by a service that is up."""
    text, port = page.read_text(), free_port()
    found = steps(text)
    with Service(folder, port=port) if "\nmake run" in text else contextlib.nullcontext():
        results = _run_in_one_shell([step.command for step in found], folder, port)
    for step, (printed, status) in zip(found, results, strict=False):
        step.printed = printed.replace(f":{port}", ":8000")
        step.status = int(status)
    return found


def _rewrite(page):
    with tempfile.TemporaryDirectory() as folder:
        found = follow(page, Path(folder))
    text = page.read_text()
    for step in reversed(found):
        if step.is_right:
            continue
        print(f"$ {step.command}\n{step.printed}\n(status {step.status})\n")
        if step.place and step.status is not None:
            lines = "".join(f"{line.rstrip()}\n" for line in step.printed.splitlines())
            text = text[: step.place[0]] + lines + text[step.place[1] :]
    page.write_text(text)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        _rewrite(Path(name))
