"""How a kind of dictionary or model describes itself to the service and the command line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from estimator.arrays import MAX_MAGNITUDE
from estimator.errors import InvalidInputError

Count = Annotated[int, Field(ge=1, le=10**9)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE, allow_inf_nan=False)]
TimeUnit = Literal["s", "min", "h", "d"]


def time_unit_setting(time_unit: str | None) -> dict[str, str]:
    """The unit of x as part of a model's settings, in which it stands only if it is known."""
    if time_unit is None:
        return {}
    if time_unit not in (known := get_args(TimeUnit)):
        raise InvalidInputError(f"time_unit must be one of {', '.join(known)}, not {time_unit!r}")
    return {"time_unit": time_unit}


class StrictModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class KindSettings(StrictModel):
    # A subclass declares `kind: Literal["its name"]`, and then the kind's own settings.

    def least_size(self) -> int:
        """A lower bound on p, which is held to the limit before `stored` allocates anything."""
        return 0

    def stored(self) -> dict[str, Any]:
        """The settings in the one form in which they are saved and compared."""
        return self.model_dump(exclude_none=True)


@dataclass(frozen=True)
class Flag:
    """An option of `olspice send` that chooses a kind, and gives one of its settings."""

    name: str
    help: str
    read: Callable[[str], Any]
    """Turns the option's text into the setting, or raises ValueError."""
    form: str
    """How to write it, for the message if `read` fails."""
    setting: str | None = None
    """The setting's name, if it is not the flag's."""
    needs: str | None = None
    """Another flag, without which this one means nothing."""
