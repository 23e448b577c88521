"""Parts of a model's past: the one that is asked for, and the one that an answer really covers."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple, TypedDict

from estimator.arrays import check_count
from estimator.errors import InvalidInputError


class PeriodOptions(TypedDict, total=False):
    """The keyword arguments that choose a period. A time with no zone is in UTC."""

    last: int | None
    since: datetime | None
    until: datetime | None
    window: Literal["auto"] | None
    samples: tuple[int, int] | None
    """The first and the last, numbered from 1."""


def milliseconds(time: datetime) -> float:
    """Since 1970."""
    if not isinstance(time, datetime):
        raise InvalidInputError(f"a time must be a datetime, not {time!r}")
    return round(1000 * (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp(), 3)


def as_datetime(milliseconds: float) -> datetime | None:
    """0 stands for a time that is not known."""
    return datetime.fromtimestamp(milliseconds / 1000, UTC) if milliseconds else None


class Period(NamedTuple):
    """Of the `samples` that arrived from `since` to `until`: all, the `last` few, or those since a
    change.
    """

    last: int | None
    since: float | None
    until: float | None
    since_change: bool
    samples: tuple[int, int] | None = None

    @classmethod
    def of(
        cls,
        last: int | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
        window: str | None = None,
        samples: tuple[int, int] | None = None,
    ) -> "Period | None":
        """None if nothing is given."""
        if all(given is None for given in (last, since, until, window, samples)):
            return None
        if window not in (None, "auto"):
            raise InvalidInputError(f'window can only be "auto", not {window!r}')
        start, stop = (None if time is None else milliseconds(time) for time in (since, until))
        if start is not None and stop is not None and start > stop:
            raise InvalidInputError("since is later than until")
        count = None if last is None else check_count(last, "last", 1)
        if samples is not None:
            first = check_count(samples[0], "the first of samples", 1)
            samples = first, check_count(samples[-1], "the last of samples", first)
        return cls(count, start, stop, window == "auto", samples)


@dataclass(frozen=True)
class Window:
    """Samples by their numbers, from 1, and by their times of arrival if those are known."""

    first: int
    last: int
    since: datetime | None
    until: datetime | None
