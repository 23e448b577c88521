"""The options of `send` that choose a dictionary. Each kind declares its own."""

import inspect
import math
import operator
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import typer

from app.cli.common import CommandError
from estimator.dictionaries import Arx, Dictionary
from estimator.dictionaries.inputs import SeveralInputs

_Command = TypeVar("_Command", bound=Callable[..., None])
_FLAGS = {flag.name: (kind, flag) for kind in Dictionary.kinds().values() for flag in kind.flags}


def _spelt(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def with_dictionary_flags(command: _Command) -> _Command:
    """Show Typer an option for each flag, in place of the command's `**` parameter."""
    *own, rest = inspect.signature(command).parameters.values()
    del command.__annotations__[rest.name]
    for name, (_, flag) in _FLAGS.items():
        needs = f" Needs {_spelt(flag.needs)}." if flag.needs else ""
        annotation = Annotated[str | None, typer.Option(help=f"{flag.help}: {flag.form}.{needs}")]
        own.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=None, annotation=annotation))
        command.__annotations__[name] = annotation
    command.__signature__ = inspect.Signature(own)  # type: ignore[attr-defined]
    return command


def dictionary_from(flags: Mapping[str, str | None]) -> dict[str, Any] | None:
    """The settings of the dictionary that the flags ask for, if they ask for one."""
    settings: dict[str, Any] = {}
    given = {name: text for name, text in flags.items() if text}
    for name, text in given.items():
        kind, flag = _FLAGS[name]
        if settings.setdefault("kind", kind.kind) != kind.kind:
            raise CommandError(f"give only one of {' and '.join(map(_spelt, given))}")
        if flag.needs and flag.needs not in given:
            raise CommandError(f"{_spelt(name)} needs {_spelt(flag.needs)}")
        try:
            settings[flag.setting or name] = flag.read(text)
        except ValueError:
            raise CommandError(f"write {_spelt(name)} as {flag.form}") from None
    return settings or None


def takes_named_inputs(dictionary: Mapping[str, Any]) -> bool:
    """Whether x may be any number of columns, whose names a new session gets as `inputs`."""
    return issubclass(Dictionary.kinds().get(dictionary["kind"], Dictionary), SeveralInputs)


def is_always_complex(dictionary: Mapping[str, Any]) -> bool:
    kind = Dictionary.kinds().get(dictionary["kind"])
    return kind is not None and kind.always_complex


def takes_signal(settings: dict[str, Any]) -> bool:
    """Whether x is a signal whose earlier values count, and not a time or a place."""
    if settings["dictionary"]["kind"] not in Dictionary.kinds():
        return False
    dictionary = Dictionary.from_settings(settings["dictionary"])
    return isinstance(dictionary, Arx) or dictionary.memory > 0


def keeps_gaps(settings: dict[str, Any]) -> bool:
    """Whether rows that are skipped must be sent all the same, to keep later lags right."""
    asked = settings.get("dictionary") or {}
    return asked.get("kind") == Arx.kind and Dictionary.from_settings(asked).memory > 0


def agrees(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> bool:
    """Whether a session's dictionary is what the flags ask for, however they spell a setting."""
    if all(stored.get(name) == value for name, value in asked.items()):
        return True
    if stored.get("kind") != asked["kind"] or not takes_named_inputs(stored):
        return False
    both = ({**stored, **asked}, stored)
    return operator.eq(*(Dictionary.from_settings(each).arguments() for each in both)) is True


def input_width(settings: dict[str, Any]) -> int:
    """How many of a file's columns make one x, for a session with these settings."""
    if settings["dictionary"]["kind"] in Dictionary.kinds():
        return math.prod(Dictionary.from_settings(settings["dictionary"]).input_shape)
    if settings["dictionary"]["kind"] == "spectrum":
        return 1
    from estimator.models import spec_for  # Only here, as it takes a second to load.

    return math.prod(spec_for(settings).input_shape)
