"""Sessions whose columns grow. Such a spec describes its session as it stands, and is replaced."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from estimator.arrays import Reals
from estimator.columns import ColumnNames, room_for
from estimator.errors import InvalidStateError
from estimator.models.expansion import row_predictions
from estimator.models.growth import take_columns
from estimator.models.interface import Model
from estimator.models.linear import LinearSpec
from estimator.models.online import OnlineSpice
from estimator.named_rows import NamedRows, blocks
from estimator.solvers import Caveat, Estimate
from estimator.state.archive import Archive
from estimator.state.manifest import Manifest


class GrowingSpec(LinearSpec):
    """Its `p` counts the columns that there is room for, as those decide what the model costs."""

    grows = True
    columns: ColumnNames

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.categories = settings.get("categories", [])
        self.sparse = settings.get("sparse") is True
        self.columns = ColumnNames(settings["features"], self.categories, self.sparse)
        self.p = room_for(len(self.columns))

    def with_room_for(self, count: int) -> Self:
        sized = copy.copy(self)
        vars(sized).pop("work_per_sample", None)
        sized.p = room_for(count)
        return sized

    def _with(self, columns: ColumnNames) -> Self:
        grown = self.with_room_for(len(columns))
        grown.columns = columns
        return grown

    def following(self, model: Model) -> Self:
        assert isinstance(model, OnlineSpice)
        assert model.columns
        return self if model.columns is self.columns else self._with(model.columns)

    def of_state(self, manifest: Manifest) -> Self:
        added = manifest.fields.get("columns")
        if not (isinstance(added, list) and all(isinstance(name, str) for name in added)):
            raise InvalidStateError("the state's columns are not a list of names")
        first = ColumnNames(self.columns.features, self.categories, self.sparse)
        for name in added:
            if parts := first.split(name):
                is_possible = parts[1] == parts[1].strip() != ""
            else:
                is_possible = self.sparse and bool(name) and not first.is_category(name)
            if not is_possible:
                raise InvalidStateError(f"no sample could have added the column {name!r:.80}")
        if len(columns := first.with_names(added)) != len(first) + len(added):
            raise InvalidStateError("the state has a column twice")
        return self._with(columns)

    @property
    def format(self) -> int:
        return 2

    @property
    def column_count(self) -> int:
        return len(self.columns)

    def create(self) -> OnlineSpice:
        model = OnlineSpice(**self.settings)
        take_columns(model, self.columns)
        return model

    def load(self, manifest: Manifest, archive: Archive, trusted: bool) -> OnlineSpice:
        model = super().load(manifest, archive, trusted)
        vectors = model.buffers.diagonal, model.buffers.theta, model.buffers.mean[:, :-1]
        if any(vector[..., model.p :].any() for vector in vectors):
            raise InvalidStateError("the state holds sums for a column that it does not name")
        return model

    def predict_named(
        self, estimate: Estimate, rows: NamedRows, weights: Reals, level: float | None
    ) -> tuple[Any, tuple[Caveat, ...]]:
        """As `predict`, with a warning about labels and names that the estimate has not met."""
        expansion, unnamed = estimate.expansion(rows), replace(estimate, columns=None)
        parts = [
            row_predictions(unnamed, expansion.dense(part), weights[part], level)
            for part in blocks(0, len(rows), self.p)
        ]
        warnings = (Caveat("unseen_level", expansion.advice),) if expansion.unseen else ()
        return np.concatenate(parts, axis=1), warnings

    def interpret(self, estimate: Estimate) -> dict[str, Any]:
        fields = {"features": estimate.features}
        return fields | ({"categories": estimate.categories} if self.categories else {})

    @property
    def estimate_bytes(self) -> int:
        return super().estimate_bytes + 500 * self.p  # Each response names every column twice.
