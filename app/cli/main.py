"""The commands, and the one place where an error becomes a line of text."""

import sys

import typer

from app.cli import demo, history, manage, send, serve, theta
from app.cli.common import CommandError, as_flag, err, printable
from app.errors import ServiceError, StartupError
from app.tables import TableError
from estimator import EstimatorError
from olspice.client import OlspiceError

cli = typer.Typer(
    help="Online sparse regression with nothing to tune.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
cli.command()(serve.serve)
cli.command()(send.send)
cli.command()(theta.theta)
cli.command()(manage.sources)
cli.command()(history.history)
cli.command()(history.discard)
cli.command("list")(manage.list_sessions)
cli.command()(manage.delete)
cli.command()(manage.export)
cli.command("import")(manage.import_state)
cli.command()(manage.token)
cli.command()(manage.revoke)
cli.command()(demo.demo)


def main() -> None:
    try:
        cli(prog_name="olspice")
    except TableError as error:
        message = error.explain(as_flag)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (CommandError, EstimatorError, OlspiceError, ServiceError, StartupError) as error:
        message = str(error)
    else:
        return
    err.print(f"error: {printable(message)}")
    sys.exit(1)
