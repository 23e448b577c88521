"""What learns from samples. Importing a kind of model here registers it."""

from estimator.models.baselines import OnlineLasso, OnlineRLS
from estimator.models.expansion import DictionarySpice
from estimator.models.interface import ONLINE, Model, Spec
from estimator.models.kinds import all_solvers, dumps, loads, offered_kinds, spec_for
from estimator.models.online import OnlineSpice
from estimator.models.spectrum import Spectrum

__all__ = [
    "ONLINE",
    "DictionarySpice",
    "Model",
    "OnlineLasso",
    "OnlineRLS",
    "OnlineSpice",
    "Spec",
    "Spectrum",
    "all_solvers",
    "dumps",
    "loads",
    "offered_kinds",
    "spec_for",
]
