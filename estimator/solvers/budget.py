"""How long a solve may go on."""

import math

from estimator.kernels.compiler import clock

DEFAULT_TIME_BUDGET = 10.0  # seconds


class Budget:
    """A deadline that another thread can bring forward. Solvers look at it between short steps."""

    def __init__(self, seconds: float = DEFAULT_TIME_BUDGET, whole: "Budget | None" = None) -> None:
        self.seconds, self._whole = seconds, whole
        self._deadline = clock() + seconds

    def stop(self) -> None:
        """Make the solve return as soon as it can, with whatever it has."""
        self._deadline = -math.inf

    @property
    def seconds_left(self) -> float:
        own = self._deadline - clock()
        return min(own, self._whole.seconds_left) if self._whole else own

    def is_spent(self) -> bool:
        return self.seconds_left <= 0

    def share(self, fraction: float) -> "Budget":
        """A budget for one stage of a solve: this part of what is left. It stops when this does."""
        return Budget(fraction * max(self.seconds_left, 0), self)
