"""A plant with several inputs and feedback: y depends on their past, and on its own."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from estimator.arrays import Array, check_count
from estimator.dictionaries.base import Component, largest_first
from estimator.dictionaries.declaration import Count, Flag
from estimator.dictionaries.inputs import InputsSettings, SeveralInputs
from estimator.errors import InvalidInputError

OUTPUT = "y"


class ArxSettings(InputsSettings):
    kind: Literal["arx"]
    taps: Count = Field(description="Each input enters at lags 0 to taps − 1")
    feedback: int = Field(0, ge=0, le=10**9, description="y enters at lags 1 to feedback")

    def least_size(self) -> int:
        return self.width * self.taps + self.feedback


def _read_lags(text: str) -> int:
    return check_count(int(text), "lags", 1)


class Arx(SeveralInputs):
    """Lags 0 to `taps` − 1 of each input, and then lags 1 to `feedback` of y.

    A sample counts only once its source has sent all the earlier ones that its row needs.
    """

    kind = "arx"
    Settings = ArxSettings
    flags = (
        Flag(
            "lags",
            "Model a plant from the past of --x",
            _read_lags,
            "1 or more, such as 20",
            "taps",
        ),
        Flag("feedback", "Also use the past of y", int, "how many lags, such as 2", needs="lags"),
    )

    def __init__(
        self, inputs: int | str | Sequence[str] = 1, *, taps: int, feedback: int = 0
    ) -> None:
        super().__init__(inputs)
        self.taps = check_count(taps, "taps", 1)
        self.feedback = check_count(feedback, "feedback", 0)
        self.memory = max(self.taps - 1, self.feedback)
        if self.feedback and OUTPUT in (self.input_names or ()):
            raise InvalidInputError(
                f"inputs: with feedback, {OUTPUT!r} stands for the past of the output. "
                "Give the input another name"
            )

    def arguments(self) -> dict[str, Any]:
        return {"inputs": self.inputs, "taps": self.taps, "feedback": self.feedback}

    def size(self, is_complex: bool) -> int:
        return self.width * self.taps + self.feedback

    def signals(self, inputs: Array, values: Array) -> Array:
        """What `rows` takes, and a history holds: a column for each input, and one for y."""
        return np.column_stack([inputs, values])

    def rows(self, x: Array, is_complex: bool) -> Array:
        """`x` comes from `signals`."""
        past = sliding_window_view(x, self.memory + 1, axis=0)[:, :, ::-1]
        lagged = past[:, :-1, : self.taps].reshape(len(past), -1)
        return np.concatenate([lagged, past[:, -1, 1 : self.feedback + 1]], axis=1)

    def split(self, theta: Array) -> tuple[Array, Array]:
        """The coefficients of the inputs, with a row for each, and those of y."""
        border = self.width * self.taps
        return theta[:border].reshape(self.width, self.taps), theta[border:]

    def _term(self, column: int) -> tuple[str, int]:
        place, lag = divmod(column, self.taps)
        if place < self.width:
            return self.label(place), lag
        return OUTPUT, column - self.width * self.taps + 1

    def column_names(self) -> list[str]:
        return list(self._names)

    @cached_property
    def _names(self) -> list[str]:
        terms = map(self._term, range(self.size(False)))
        return [f"{name}[t-{lag}]" if lag else f"{name}[t]" for name, lag in terms]

    def components(self, theta: Array) -> list[Component]:
        terms = ((*self._term(i), theta[i].item()) for i in largest_first(theta).tolist())
        return [{"input": name, "lag": lag, "value": value} for name, lag, value in terms]
