"""All that a session knows of its model: a `Spec`, and the `Model` that this creates.

A new kind of model is one file that subclasses both. Its `Spec` has a `kind`, which a request
names as its dictionary's, and `Settings`. Nothing here assumes a Gram matrix or a fixed p.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from estimator.arrays import Array, Reals
from estimator.columns import ColumnNames
from estimator.dictionaries.declaration import KindSettings
from estimator.errors import InvalidInputError
from estimator.models.history.periods import NO_HISTORY, Past
from estimator.models.history.timeline import Timeline
from estimator.models.sources import Runs as Runs
from estimator.models.sources import SourceReport, Sources
from estimator.solvers import Caveat, Estimate, Solver
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest, Saved

ONLINE = "online"
"""The name of the running estimate, which is read without a solve."""


class Model(ABC):
    """Learns from samples. Its state must depend on their order alone, not on their batching."""

    timeline: Timeline | None = None
    """The slices of its past, if it keeps them."""

    @property
    @abstractmethod
    def n(self) -> int:
        """The number of samples so far."""

    @property
    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The settings of a session that holds such a model."""

    @abstractmethod
    def absorb(self, inputs: Any, values: Array, weights: Reals, sources: Runs) -> None:
        """Learn from samples that have been checked against the `Spec`. This must not fail."""

    @abstractmethod
    def snapshot(self, solver: Solver) -> Any:
        """A copy of what `solver` takes, so that it can run while the model moves on."""

    @abstractmethod
    def merge(self, other: Self) -> None:
        """Take in a model with the same settings."""

    @abstractmethod
    def saved(self) -> Saved:
        """Everything that later results depend on."""

    @property
    def prequential_rmse(self) -> float | None:
        """The RMS error of predicting each sample before learning from it, if that is kept."""
        return None

    @property
    def fullness(self) -> float:
        """For a model that grows: the share of its `Spec`'s largest sizes that it takes now."""
        return 1.0

    @property
    def solve_fullness(self) -> float:
        """The same for the memory of a solve."""
        return self.fullness

    def online(self) -> Estimate:
        """The running estimate. It is asked for only if the `Spec` says that there is one."""
        raise NotImplementedError

    @property
    def senders(self) -> Sources | None:
        """The table in which `absorb` and `merge` count each source's samples, if there is one."""
        return None

    def past(self) -> Past:
        """A snapshot of the `timeline`, which can be solved while the model moves on."""
        raise InvalidInputError(NO_HISTORY)

    def discard(self, first: int, last: int) -> None:
        """Take a run of the `timeline`'s slices out for good, or raise BorderError."""
        raise InvalidInputError(NO_HISTORY)

    def sources(self, estimate: Estimate | None = None) -> list[SourceReport]:
        """Each source's count and recent errors, worst first.

        A model with no running estimate measures them against `estimate`, or else solves for one.
        """
        senders = self.senders
        return senders.reports(self.settings["dtype"] == "complex") if senders else []

    def history(self, source: str) -> Array | None:
        """What a prediction needs in order to continue this source's inputs."""
        return None


class Spec(ABC):
    """A session's settings, and what follows from them before any memory is allocated."""

    kind: ClassVar[str]
    Settings: ClassVar[type[KindSettings] | None] = None
    always_complex: ClassVar[bool] = False
    solvers: Mapping[str, Solver]
    has_online: ClassVar[bool] = False

    p = 0
    """The number of coefficients, or 0 if the data decide it."""
    features: list[str] | None = None
    """As the settings declare them."""
    grows = False
    """Whether samples add columns. They then come as `NamedRows`."""
    categories: Sequence[str] = ()
    sparse = False
    input_name = "x"
    """What a sample calls its input: h for a row, or x for a raw input."""
    input_shape: tuple[int, ...] = ()
    input_names: list[str] | None = None
    """The names under which the values of an x may be sent."""
    keeps_gaps = False
    """Whether skipped rows reach `absorb`, with NaN for what they lack. They do not count in n."""
    keeps_history = False
    """Whether the model remembers each source's newest inputs."""
    history_slices: int | None = None
    """The most slices that the model seals, if it has a `timeline`."""
    first_fullness = 1.0
    """`Model.fullness` before the first sample."""

    _kinds: ClassVar[dict[str, type["Spec"]]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Spec._kinds[cls.kind] = cls

    @staticmethod
    def kinds() -> Mapping[str, type["Spec"]]:
        return Spec._kinds

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.is_complex: bool = settings["dtype"] == "complex"
        self.dtype: np.dtype[Any] = np.dtype(complex if self.is_complex else float)
        self.input_dtype: np.dtype[Any] = np.dtype(float)
        self.time_unit: str | None = settings.get("time_unit")

    @property
    def format(self) -> int:
        """The oldest storage format whose readers understand such a session."""
        return 2

    @property
    def takes_rows(self) -> bool:
        return self.input_name == "h"

    @property
    def default_estimate(self) -> str:
        return next(iter(self.solvers))

    @property
    def column_names(self) -> list[str] | None:
        """The names that `keep` and `support` take."""
        return self.features

    @cached_property
    def columns(self) -> ColumnNames | None:
        return ColumnNames(names) if (names := self.column_names) else None

    @property
    def column_count(self) -> int:
        return self.p

    def following(self, model: Model) -> Self:
        """The spec for `model` as it stands, which is another once that has grown."""
        return self

    def of_state(self, manifest: Manifest) -> Self:
        """The same for a saved state."""
        return self

    def check_inputs(self, inputs: Array) -> None:  # noqa: B027
        """Refuse inputs that are in range themselves, but that the model could not absorb."""

    @abstractmethod
    def create(self) -> Model:
        """An empty model."""

    @abstractmethod
    def load(self, manifest: Manifest, archive: Archive, trusted: bool) -> Model:
        """The model that `Model.saved` described, or InvalidStateError. Check it unless trusted."""

    @abstractmethod
    def predict(
        self,
        estimate: Estimate,
        inputs: Array,
        weights: Reals,
        history: Array | None,
        level: float | None,
    ) -> Array:
        """A row of predictions for checked inputs; with `level`, also lower and upper bounds."""

    def prediction_warnings(self, history: Array | None, is_demanding: bool) -> tuple[Caveat, ...]:
        """About the start of a prediction. One that names a source or a level `is_demanding`."""
        return ()

    def interpret(self, estimate: Estimate) -> dict[str, Any]:
        """Fields that put an estimate in the user's terms, such as `features` or `components`."""
        return {}

    # What a session costs, for the service's limits. Work counts multiplications, of which one
    # core does about 1e10 in a second.

    @property
    @abstractmethod
    def work_per_sample(self) -> float: ...

    @abstractmethod
    def work_per_prediction(self, with_interval: bool) -> float: ...

    @property
    @abstractmethod
    def state_bytes(self) -> int:
        """About the largest size of a saved state."""

    @property
    def parts_bytes(self) -> int:
        """How much of that lies in `Saved.parts`."""
        return 0

    def solve_bytes(self, fullness: float) -> int:
        """About the most memory that a solve takes: a few copies of what a state holds half of."""
        return int(8 * self.state_bytes * fullness)

    @abstractmethod
    def memory_bytes(self, max_sources: int) -> int:
        """About the most memory that the model can come to hold."""

    @property
    def estimate_bytes(self) -> int:
        """About the memory of one estimate, with its response in every format."""
        return self.p * self.dtype.itemsize * (12 if self.takes_rows else 24)
