"""How a kind of dictionary or model describes itself to the service and the command line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from estimator.arrays import MAX_MAGNITUDE

Count = Annotated[int, Field(ge=1, le=10**9)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE, allow_inf_nan=False)]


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
    """An option of `olspice send` that chooses a kind, and gives the setting of the same name."""

    name: str
    help: str
    read: Callable[[str], Any]
    """Turns the option's text into the setting, or raises ValueError."""
    form: str
    """How to write it, for the message if `read` fails."""
