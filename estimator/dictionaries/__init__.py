"""Dictionaries build a model's row from a raw input x. Importing a kind here registers it."""

from estimator.dictionaries.arx import Arx
from estimator.dictionaries.base import Component, Dictionary
from estimator.dictionaries.fir import Fir
from estimator.dictionaries.fourier2d import Fourier2d
from estimator.dictionaries.polynomial import Polynomial
from estimator.dictionaries.sinusoids import Sinusoids

__all__ = ["Arx", "Component", "Dictionary", "Fir", "Fourier2d", "Polynomial", "Sinusoids"]
