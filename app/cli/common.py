"""What the commands share: options, the client, and safe output."""

import shlex
import ssl
from datetime import datetime
from typing import Annotated, Any

import typer
from rich.console import Console

from olspice.client import Client
from olspice.client.display import printable as printable

SessionId = Annotated[str, typer.Argument(metavar="ID", help="The session's id.")]
Url = Annotated[str, typer.Option(envvar="OLSPICE_URL", help="Where the service is.")]
Token = Annotated[
    str | None,
    typer.Option(
        envvar=["OLSPICE_TOKEN", "OLSPICE_ADMIN_KEY"],
        help="A token or the admin key. The variable keeps it out of process listings.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]

# Users' text must not be taken for markup or emoji codes.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


class CommandError(Exception):
    """Ends the command with this one line."""


def figure_cell(value: complex | None) -> str:
    return "" if value is None else f"{value:.3g}"


def time_cell(time: datetime | None) -> str:
    return f"{time:%F %T}" if time else ""


def as_flag(option: str, value: str) -> str:
    """A table's option, as it is typed in a shell."""
    switches = {"on_missing": "--skip-missing", "header": "--no-header"}
    return switches.get(option, f"--{option.replace('_', '-')} {shlex.quote(value)}")


def connect(url: str, token: str | None, patient: bool = False, **options: Any) -> Client:
    if not url.lower().startswith("https:"):
        # Loading certificates takes 50 ms, and plain HTTP needs none. This context trusts nobody.
        options["verify"] = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return Client(url, token, retries=10 if patient else 2, **options)
