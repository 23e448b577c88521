"""What a cold worker would have to replay: the log since the checkpoint, as this one applied it."""

import time
from collections import deque


class Backlog:
    def __init__(self) -> None:
        self._steps: deque[tuple[int, int, float]] = deque()
        self.bytes, self.seconds, self.touched = 0, 0.0, time.monotonic()

    def add(self, seq: int, size: int, seconds: float) -> None:
        self._steps.append((seq, size, seconds))
        self.bytes, self.seconds = self.bytes + size, self.seconds + seconds
        self.touched = time.monotonic()

    def bytes_up_to(self, last: int) -> int:
        return sum(size for seq, size, _ in self._steps if seq <= last)

    def trim(self, base: int) -> None:
        """Leave out what a checkpoint at entry `base` covers."""
        while self._steps and self._steps[0][0] <= base:
            _, size, seconds = self._steps.popleft()
            self.bytes, self.seconds = self.bytes - size, self.seconds - seconds
