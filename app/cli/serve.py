"""`olspice serve`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import CommandError


def serve(
    host: Annotated[str | None, typer.Option(help="[default: 127.0.0.1]")] = None,
    port: Annotated[int | None, typer.Option(help="[default: 8000]")] = None,
    workers: Annotated[int | None, typer.Option(help="[default: 1]")] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Of the embedded server.  [default: olspice-data]")
    ] = None,
    redis_url: Annotated[str | None, typer.Option(help="Use this Redis instead.")] = None,
    redis_cluster: Annotated[
        bool, typer.Option("--redis-cluster", help="It is a cluster.")
    ] = False,
    wait_replicas: Annotated[
        int | None, typer.Option(help="Acknowledge a write only once this many replicas have it.")
    ] = None,
) -> None:
    """Run the service. Each option is also an OLSPICE_* variable, and there are more of those."""
    from app.process import server  # Here, so that the other commands start quickly.
    from app.settings import load_settings

    if data_dir and redis_url:
        raise CommandError("give --data-dir or --redis-url, not both")
    if data_dir:
        os.environ.pop("OLSPICE_REDIS_URL", None)
    given = {"host": host, "port": port, "workers": workers, "data_dir": data_dir}
    given |= {"redis_url": redis_url, "redis_cluster": redis_cluster or None}
    for name, value in (given | {"wait_replicas": wait_replicas}).items():
        if value is not None:
            os.environ[f"OLSPICE_{name.upper()}"] = str(value)
    server.serve(load_settings())
