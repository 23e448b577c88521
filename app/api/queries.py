"""The query that picks an estimate. Its names and options are those that the solvers declare."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, create_model

from app.api import schemas
from app.errors import InvalidError, quoted
from app.sessions.readings import Query
from estimator.models import ONLINE, Spec, all_solvers
from estimator.models.history.periods import NO_HISTORY
from estimator.solvers.interface import Columns, Option
from estimator.windows import Period

_SOLVERS = all_solvers()
_FEW_COLUMNS = 128  # Up to here, a reading keeps what intervals need, as that takes little memory.
_OPTIONS = {option.name: option for solver in _SOLVERS for option in solver.options}
_WITH_INTERVALS = ", ".join(dict.fromkeys(s.name for s in _SOLVERS if s.has_intervals))


def _field(option: Option) -> tuple[Any, Any]:
    takers = (s.name for s in _SOLVERS if option.name in {known.name for known in s.options})
    described = Field(None, description=f"{', '.join(dict.fromkeys(takers))}: {option.description}")
    if option.type is Columns:
        return Annotated[str | None, schemas.COMMA_SEPARATED], described
    return option.type | None, described


if TYPE_CHECKING:

    class EstimateQuery(schemas.Query):
        estimate: str | None

else:
    EstimateQuery = create_model(
        "EstimateQuery",
        __base__=schemas.Query,
        estimate=(
            Literal[ONLINE, *(solver.name for solver in _SOLVERS)] | None,
            Field(
                None, description="By default online, or exact with no sweeps, or auto for a period"
            ),
        ),
        **{name: _field(option) for name, option in _OPTIONS.items()},
    )


class PeriodQuery(EstimateQuery):
    last: int | None = Field(
        None, ge=1, description="With history: only the newest so many samples"
    )
    since: datetime | None = Field(None, description="Only those that arrived from then on")
    until: datetime | None = Field(None, description="Only those that had arrived by then")
    window: Literal["auto"] | None = Field(None, description="Only those since theta last changed")
    samples: str | None = Field(
        None, pattern=r"^[0-9]{1,18}-[0-9]{1,18}$", description="Only those numbered FIRST-LAST"
    )


class SlicesQuery(EstimateQuery):
    format: Literal["dense", "sparse"] = Field("dense", description="sparse: values for theta")


class ThetaQuery(PeriodQuery, SlicesQuery):
    pass


class PredictQuery(PeriodQuery):
    level: float | None = Field(
        None, gt=0, lt=1, description=f"{_WITH_INTERVALS}: Add prediction intervals"
    )


def _split(text: str, names: Sequence[str]) -> Iterator[str]:
    """Cut a list at its commas, except at those inside one of `names`."""
    parts, known = text.split(","), set(names)
    most_parts = 1 + max((name.count(",") for name in names), default=0)
    start = 0
    while start < len(parts):
        stops = range(min(start + most_parts, len(parts)), start + 1, -1)
        stop = next((stop for stop in stops if ",".join(parts[start:stop]) in known), start + 1)
        yield ",".join(parts[start:stop])
        start = stop


def _indices(option: str, text: str, spec: Spec) -> tuple[int, ...]:
    """Columns by their name or their category's, or else by index from 0."""
    columns, p, found = spec.columns, spec.column_count, set()
    for part in _split(text, [*columns.names, *columns.categories] if columns else ()):
        name = part if columns and columns.find(part) is not None else part.strip()
        if columns and (places := columns.find(name)) is not None:
            found.update(places)
        elif not (name.isascii() and name.isdigit() and len(name) < 10):
            expected = "a feature's name or an index" if columns else "an index, such as 0"
            raise InvalidError(f"{option}: {quoted(name)} is not {expected}")
        elif int(name) >= p:
            raise InvalidError(f"{option} has index {int(name)}, outside 0 to {p - 1}")
        else:
            found.add(int(name))
    return tuple(sorted(found))


def resolve(given: EstimateQuery, spec: Spec) -> Query:
    """What this session is to solve, or InvalidError if it cannot take the query."""
    period = None
    if isinstance(given, PeriodQuery):
        first, _, last = (given.samples or "").partition("-")
        numbers = (int(first), int(last)) if given.samples else None
        period = Period.of(given.last, given.since, given.until, given.window, numbers)
    if period and not spec.history_slices:
        raise InvalidError(f"last, since, until, samples and window: {NO_HISTORY}", "no_history")
    name = given.estimate or ("auto" if period else spec.default_estimate)
    if name == ONLINE and (period or not isinstance(given, PeriodQuery)):
        raise InvalidError("online exists only for the present: read auto, or another estimate")
    solver = spec.solvers.get(name)
    if solver is None and not (name == ONLINE and spec.has_online):
        raise InvalidError(f"this session has no {name} estimate: read {', '.join(spec.solvers)}")
    if getattr(given, "level", None) and not (solver and solver.has_intervals):
        offered = " or ".join(s.name for s in spec.solvers.values() if s.has_intervals)
        raise InvalidError(f"level needs an estimate with intervals: {offered or 'here none has'}")
    taken = {option.name: option for option in solver.options} if solver else {}
    options = []
    for option in _OPTIONS:
        value = getattr(given, option)
        if value is None or value is False:
            if option in taken and taken[option].is_required:
                raise InvalidError(f"the {name} estimate needs {option}")
        elif option not in taken:
            raise InvalidError(f"the {name} estimate takes no {option}")
        else:
            is_list = taken[option].type is Columns
            options.append((option, _indices(option, value, spec) if is_list else value))
    is_lean = spec.p > _FEW_COLUMNS and not getattr(given, "level", None)
    return Query(name, tuple(options), is_lean, period)
