"""The names of a model's columns. With `categories` or `sparse`, samples add to them."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from estimator.arrays import Indices, as_support
from estimator.errors import InvalidInputError
from estimator.labels import folded, label_column

UNKNOWN = -1


def room_for(count: int) -> int:
    """The columns to keep memory for. Steps of up to an eighth make growing cheap on average."""
    step = max(1 << count.bit_length() >> 4, 8)
    return max(-(-count // step), 1) * step


class ColumnNames:
    """The declared features that are numbers, and then each label or new name as it first came.

    An instance never changes, so an estimate can keep the one that it was solved with.
    """

    def __init__(
        self, features: Sequence[str], categories: Sequence[str] = (), is_sparse: bool = False
    ) -> None:
        names = (*features, *categories) if categories or is_sparse else ()
        if isinstance(categories, str) or not all(isinstance(name, str) for name in names):
            raise InvalidInputError("features and categories must be lists of names")
        listed = set(features)
        undeclared = [name for name in dict.fromkeys(categories) if name not in listed]
        if undeclared and not is_sparse:
            raise InvalidInputError(f"categories: {undeclared[0]!r} is not one of the features")
        self.features, self.is_sparse = (*features, *undeclared), bool(is_sparse)
        chosen = set(categories)
        self.categories = tuple(name for name in self.features if name in chosen)
        self.known = frozenset(self.features)
        self._is_category = frozenset(chosen)
        for name in self.features if chosen else ():
            self.check_feature(name)
        self.names = tuple(name for name in self.features if name not in chosen)
        self.declared = len(self.names)
        """How many columns there were before the first sample."""
        self._places = {name: place for place, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def __bool__(self) -> bool:
        return True

    @property
    def grows(self) -> bool:
        return self.is_sparse or bool(self.categories)

    @property
    def settings(self) -> dict[str, Any]:
        lists = {"features": list(self.features), "categories": list(self.categories)}
        if not self.categories:
            del lists["categories"]
        return lists | ({"sparse": True} if self.is_sparse else {})

    def is_category(self, feature: str) -> bool:
        return feature in self._is_category

    def split(self, name: str) -> tuple[str, str] | None:
        """The category and the label, if this is a label's column."""
        border = name.find("=") if self.categories else -1
        while border >= 0 and name[:border] not in self._is_category:
            border = name.find("=", border + 1)
        return None if border < 0 else (name[:border], name[border + 1 :])

    def check_feature(self, name: str) -> None:
        if not name:
            raise InvalidInputError("a feature's name is empty")
        if parts := self.split(name):
            raise InvalidInputError(f"{name!r:.80} is a name for a label of {parts[0]!r:.80}")

    def key(self, name: str) -> str:
        """Equal for the spellings of one column."""
        parts = self.split(name)
        return label_column(parts[0], folded(parts[1])) if parts else name

    def place(self, name: str) -> int:
        return self._places.get(self.key(name), UNKNOWN)

    def places(self, names: Iterable[str]) -> Indices:
        return np.array([self.place(name) for name in names], np.intp)

    def with_names(self, names: Iterable[str]) -> Self:
        """With a column for each that has none yet."""
        new: dict[str, str] = {}
        for name in names:
            if (key := self.key(name)) not in self._places:
                new.setdefault(key, name)
        if not new:
            return self
        grown = copy.copy(self)
        vars(grown).pop("labels", None)
        grown.names = (*self.names, *new.values())
        grown._places = self._places | {key: len(self) + i for i, key in enumerate(new)}
        return grown

    @cached_property
    def labels(self) -> Mapping[str, Indices]:
        """Each category's columns."""
        found: dict[str, list[int]] = {name: [] for name in self.categories}
        for place in range(self.declared, len(self)) if found else ():
            if parts := self.split(self.names[place]):
                found[parts[0]].append(place)
        return {name: np.array(places, np.intp) for name, places in found.items()}

    def find(self, name: str) -> list[int] | None:
        """The column of this name, or all of a category's."""
        if self.is_category(name):
            return [int(place) for place in self.labels[name]]
        return None if (place := self.place(name)) == UNKNOWN else [place]


def as_columns(chosen: Any, p: int, names: ColumnNames | None, field: str) -> Indices:
    """Sorted indices, for one column or a list, each given by its index or by a name."""
    indices: list[Any] = []
    for each in chosen if np.iterable(chosen) and not isinstance(chosen, str) else [chosen]:
        found = (names.find(each) if names else None) if isinstance(each, str) else [each]
        if found is None:
            raise InvalidInputError(f"{field}: {each!r} is not the name of a feature")
        indices += found
    return as_support(indices, p, field)


def picked_up_names(names: Any, p: int) -> ColumnNames:
    """From the manifest of a model with `p` that was given a frame, or else ValueError."""
    is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not (is_text and len(names) == len(set(names)) == p):
        raise ValueError("its columns do not match p")
    return ColumnNames(names)
