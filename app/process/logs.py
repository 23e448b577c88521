"""One line for each event, as JSON unless a person is watching, with the id of its request."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
logger = logging.getLogger("olspice")


def log(level: int, message: str, /, *, exc_info: Any = None, **fields: object) -> None:
    """Users' text belongs in `fields`, which are always escaped."""
    logger.log(level, message, exc_info=exc_info, extra={"fields": fields})


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        fields = dict(getattr(record, "fields", {}))
        if current := request_id.get():
            fields["request_id"] = current
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if not self._as_json:
            pairs = "".join(f" {name}={value!r}" for name, value in fields.items())
            line = f"{record.levelname:<7} {record.getMessage()}{pairs}"
            return f"{line}\n{trace}" if trace else line
        event = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            "pid": record.process,
        }
        return json.dumps(event | fields | ({"exception": trace} if trace else {}), default=str)


def configure(log_format: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json))
    for target in (logger, logging.getLogger("uvicorn")):
        target.handlers, target.propagate = [handler], False
        target.setLevel(logging.INFO)
