"""A new dictionary: the powers of x."""

from typing import Literal

import numpy as np

from estimator.dictionaries.base import Dictionary, largest_first
from estimator.dictionaries.declaration import Count, Flag, KindSettings


class PowersSettings(KindSettings):
    kind: Literal["powers"]
    highest: Count


class Powers(Dictionary):
    kind = "powers"
    Settings = PowersSettings
    flags = (Flag("highest", "Fit powers of x", int, "the highest"),)

    def __init__(self, highest):
        self.highest = highest

    def arguments(self):
        return {"highest": self.highest}

    def size(self, is_complex):
        return self.highest

    def rows(self, x, is_complex):
        return x[:, None] ** np.arange(1, self.highest + 1)

    def components(self, theta):
        return [{"power": int(i) + 1, "value": theta[i].item()} for i in largest_first(theta)]
