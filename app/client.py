"""An earlier name of `olspice.client`, which keeps working."""

from olspice.client import *  # noqa: F403
from olspice.client import __all__ as __all__
