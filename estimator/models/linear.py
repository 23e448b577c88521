"""Sessions that run OL-SPICE: on rows, or on raw inputs that a dictionary expands."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from estimator.arrays import MAX_MAGNITUDE, Array, Reals
from estimator.dictionaries import Arx, Dictionary, Fir
from estimator.errors import InvalidInputError, InvalidStateError
from estimator.kernels.buffers import buffer_bytes
from estimator.models.expansion import DictionarySpice, predictions, row_predictions
from estimator.models.history import saving
from estimator.models.history.timeline import slice_bytes
from estimator.models.interface import ONLINE, Spec
from estimator.models.online import OnlineSpice, history_bytes, state_bytes
from estimator.models.openings import WATCHED, opening_bytes
from estimator.models.recursion import NO_FORGETTING
from estimator.models.response import ASSUMED_PAST, lacks_past
from estimator.models.review import with_review
from estimator.models.screen import check_screen_sources, load_screen, screen_bytes
from estimator.solvers import SOLVERS, Caveat, Estimate
from estimator.state import sums
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest
from estimator.state.plausibility import check_plausible


class LinearSpec(Spec):
    solvers = SOLVERS
    has_online = True

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.sweeps: int = settings["sweeps"]
        self.robust = settings.get("robust") is True
        if settings.get("history") is True:
            self.history_slices = int(settings["history_slices"])
            if settings["forgetting"] < 1:
                raise InvalidInputError(NO_FORGETTING)
        self.features = settings.get("features")
        self.dictionary: Dictionary | None = None
        if "dictionary" in settings:
            self.dictionary = dictionary = Dictionary.from_settings(settings["dictionary"])
            self.p = dictionary.size(self.is_complex)
            self.input_shape, self.keeps_history = dictionary.input_shape, dictionary.memory > 0
            self.input_dtype = np.dtype(dictionary.input_dtype(self.is_complex))
            self.input_names = dictionary.input_names
            self.keeps_gaps = self.keeps_history and isinstance(dictionary, Arx)
            self.solvers = {name: with_review(each, dictionary) for name, each in SOLVERS.items()}
        else:
            self.p = int(settings["p"]) if self.features is None else len(self.features)
            self.input_name, self.input_shape, self.input_dtype = "h", (self.p,), self.dtype

    @property
    def default_estimate(self) -> str:
        return ONLINE if self.sweeps else "exact"

    @property
    def format(self) -> int:
        if self.robust or self.time_unit or self.history_slices:
            return 2
        return self.dictionary.format if self.dictionary else 1

    @property
    def column_names(self) -> list[str] | None:
        return self.dictionary.column_names() if self.dictionary else self.features

    def check_inputs(self, inputs: Array) -> None:
        if self.dictionary:
            self.dictionary.check_inputs(inputs)

    def create(self) -> OnlineSpice:
        names = ("dtype", "intercept", "sweeps", "forgetting")
        options: dict[str, Any] = {name: self.settings[name] for name in names}
        options["robust"] = self.robust
        if self.history_slices is not None:
            options |= {"history": True, "history_slices": self.history_slices}
        if self.dictionary:
            return DictionarySpice(self.dictionary, time_unit=self.time_unit, **options)
        return OnlineSpice(self.settings.get("p", self.p), features=self.features, **options)

    def load(self, manifest: Manifest, archive: Archive, trusted: bool) -> OnlineSpice:
        totals = sums.read_totals(manifest)
        if self.p < 1:
            raise InvalidStateError(f"the state has p = {self.p}, but a model needs a column")
        # The triangle comes first: a state that lacks it must not make us allocate Γ.
        triangle = sums.read_triangle(archive, self.p, self.dtype)
        try:
            model = self.create()
        except (InvalidInputError, KeyError, TypeError) as error:
            raise InvalidStateError(f"the state's settings are unusable: {error}") from None
        sums.fill(model.buffers, totals, triangle, archive)
        model.discarded = manifest.fields.get("discarded", 0)
        if type(model.discarded) is not int or not 0 <= model.discarded < 2**53:
            raise InvalidStateError("the state's count of discarded samples is out of range")
        if model.screen:
            load_screen(model.screen, archive, model.used, model.discarded)
        if manifest.sources:
            model.histories = self._read_histories(archive, manifest.sources)
        if isinstance(model, DictionarySpice) and model.openings:
            model.openings.load(manifest, archive, model.n)
        if not trusted:
            check_plausible(model)
        model.monitor.load(manifest, archive, model.n)
        if model.screen:
            check_screen_sources(model.screen, model.senders.table)
        if model.timeline:
            saving.load(model.timeline, manifest, archive, model.n, model.used, trusted)
        return model

    def _read_histories(self, archive: Archive, sources: list[str]) -> dict[str, Array]:
        if self.dictionary is None or not self.keeps_history:
            raise InvalidStateError("the state lists sources, but its model keeps no history")
        shape = (len(sources), *self._history_shape)
        histories = archive.array("histories", shape, self.input_dtype).astype(self.input_dtype)
        if np.abs(histories.view(float)).max() > MAX_MAGNITUDE:
            raise InvalidStateError("the histories hold a value that no sample could have")
        if self.keeps_gaps:
            histories[archive.array("unknown", shape, np.uint8) > 0] = np.nan
        return dict(zip(sources, histories, strict=True))

    @property
    def _history_shape(self) -> tuple[int, ...]:
        if isinstance(self.dictionary, Arx):
            return self.dictionary.memory, self.dictionary.width + 1
        return self.dictionary.memory if self.dictionary else 0, *self.input_shape

    def predict(
        self,
        estimate: Estimate,
        inputs: Array,
        weights: Reals,
        history: Array | None,
        level: float | None,
    ) -> Array:
        if self.dictionary:
            return predictions(self.dictionary, estimate, inputs, weights, history, level)
        return row_predictions(estimate, inputs, weights, level)

    def prediction_warnings(self, history: Array | None, is_demanding: bool) -> tuple[Caveat, ...]:
        if is_demanding and isinstance(arx := self.dictionary, Arx) and lacks_past(arx, history):
            return (ASSUMED_PAST,)
        return ()

    def interpret(self, estimate: Estimate) -> dict[str, Any]:
        fields: dict[str, Any] = {"features": names} if (names := self.column_names) else {}
        if self.dictionary:
            fields["components"] = self.dictionary.components(estimate.theta)
        added = {"gains": estimate.gains, "inputs": estimate.inputs}
        return fields | {name: value for name, value in added.items() if value}

    @cached_property
    def work_per_sample(self) -> float:
        width = self.p * (2 if self.is_complex else 1) + 100
        work = width**2 * (0.25 + 0.5 * self.sweeps) + (300 * self.p if self.dictionary else 0)
        is_stepped = self.robust and isinstance(self.dictionary, Arx) and self.dictionary.feedback
        return work + (3e5 if is_stepped else 0)

    def work_per_prediction(self, with_interval: bool) -> float:
        return self.p * (300 + self.p * with_interval)

    @property
    def state_bytes(self) -> int:
        return state_bytes(self.p, self.dtype, self.robust) + self._history_bytes

    @property
    def parts_bytes(self) -> int:
        return (self.history_slices or 0) * slice_bytes(self.p, self.dtype)

    @property
    def _history_bytes(self) -> int:
        return history_bytes(self.p, self.dtype, self.history_slices)

    def solve_bytes(self, fullness: float) -> int:
        return 8 * state_bytes(self.p, self.dtype, robust=False) + 2 * self._history_bytes

    def memory_bytes(self, max_sources: int) -> int:
        entries = max(math.prod(self._history_shape), self.p)
        histories = max_sources * (entries * self.dtype.itemsize + 300) * self.keeps_history
        watching = (
            13 * self.p * self.dtype.itemsize + screen_bytes(self.p, self.dtype) * self.robust
        )
        return (
            buffer_bytes(self.p, self.dtype, self.sweeps > 0)
            + histories
            + WATCHED * opening_bytes(self.p, self.dtype) * isinstance(self.dictionary, Fir)
            + watching
            + self._history_bytes
        )
