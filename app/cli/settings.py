"""The session that `send` meets or makes: what it takes from a file, and what the file gives it."""

from typing import Any

from app.cli import kinds
from app.cli.common import CommandError
from app.tables import Wanted
from olspice.client import Session

_LONGEST_CAPTION = 80  # Captions are only shown, so none may be a reason to refuse a file.


def check_same(session: Session, dictionary: dict[str, Any] | None, **asked: object) -> None:
    differing = [
        name for name, value in asked.items() if value not in (None, getattr(session, name))
    ]
    if dictionary and not kinds.agrees(session.dictionary or {}, dictionary):
        differing.append("dictionary")
    if differing:
        raise CommandError(
            f"session {session.id!r} exists with other settings: {', '.join(differing)}"
        )


def for_parsing(
    session: Session | None, dictionary: dict[str, Any] | None
) -> dict[str, Any] | None:
    """Enough of the settings for a parser to know what a sample looks like."""
    if dictionary:
        is_complex = session.dtype == "complex" if session else kinds.is_always_complex(dictionary)
        return {"dictionary": dictionary, "dtype": "complex" if is_complex else "real", "sweeps": 0}
    if session is None:
        return None
    common = {"features": session.features, "dtype": session.dtype, "sweeps": 0}
    if session.categories or session.sparse:
        return common | {"categories": session.categories or [], "sparse": session.sparse}
    return common | {"p": session.p}


def wanted_by(
    session: Session | None, settings: dict[str, Any] | None, is_sparse: bool, columns: list[str]
) -> Wanted:
    if settings and (dictionary := settings.get("dictionary")):
        has_inputs, inputs = kinds.takes_named_inputs(dictionary), dictionary.get("inputs")
        return Wanted(
            None if has_inputs and not session else kinds.input_width(settings),
            inputs if isinstance(inputs, list) else None,
            is_dictionary=True,
            takes_signal=kinds.takes_signal(settings),
            has_inputs=has_inputs,
            keeps_gaps=kinds.keeps_gaps(settings),
        )
    if session is None:
        return Wanted(is_sparse=is_sparse)
    return Wanted.rows(
        session.p, session.features, session.categories or (), session.sparse, columns
    )


def captions(target: str | None, units: dict[str, str]) -> dict[str, Any]:
    """The arguments of `Client.create` for these."""
    kept = {n: unit for n, unit in units.items() if max(len(n), len(unit)) <= _LONGEST_CAPTION}
    return {"target": target and target[:_LONGEST_CAPTION], "units": kept}
