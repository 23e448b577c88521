"""How long a solve may go on."""

import time

DEFAULT_TIME_BUDGET = 10.0  # seconds


class Budget:
    """A deadline that another thread can bring forward. Solvers look at it between short steps."""

    def __init__(self, seconds: float = DEFAULT_TIME_BUDGET) -> None:
        self.seconds = seconds
        self._deadline = time.monotonic() + seconds

    def stop(self) -> None:
        """Make the solve return as soon as it can, with whatever it has."""
        self._deadline = -float("inf")

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def is_spent(self, reserve: float = 0.0) -> bool:
        """Whether no more is left than the share `reserve` of the whole."""
        return self.seconds_left <= (reserve * self.seconds if reserve else 0.0)
