"""What a session takes from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Wanted:
    """The default is for a session yet to be created."""

    count: int | None = None
    """Of the inputs, if the session has settled it."""
    features: Sequence[str] | None = None
    """Their names. For a dictionary, those of the values that make one x."""
    is_dictionary: bool = False
    takes_signal: bool = False
    """Whether a dictionary's x is a signal whose earlier values count, and not a time."""
    has_inputs: bool = False
    """Whether a dictionary's x is any number of quantities, each with a name."""
    keeps_gaps: bool = False
    """Whether a skipped row must keep its place, so that the lags across it are right."""
    categories: Sequence[str] = ()
    """The features that hold labels."""
    is_sparse: bool = False
    """Whether the session takes any columns, by their names."""
    exists: bool = False
    """For a sparse session, which has no count to show it."""
    columns: Sequence[str] = ()
    """Those that a growing session has by now, such as `age` and `site=north`."""

    @classmethod
    def rows(
        cls,
        p: int,
        features: Sequence[str] | None,
        categories: Sequence[str],
        is_sparse: bool,
        columns: Sequence[str] = (),
    ) -> "Wanted":
        """For a session that exists, and has no dictionary."""
        count = None if is_sparse else len(features) if features else p
        wanted = cls(count, features, categories=categories, is_sparse=is_sparse)
        return replace(wanted, exists=True, columns=columns)

    @property
    def takes_time(self) -> bool:
        return self.is_dictionary and not (self.takes_signal or self.has_inputs)

    @property
    def is_new(self) -> bool:
        return self.count is None and not self.exists

    @property
    def numeric(self) -> "Wanted":
        """What the columns of numbers must be."""
        if self.is_sparse:
            return Wanted(is_sparse=True, exists=self.exists)
        if not self.categories:
            return self
        features = [name for name in self.features or () if name not in self.categories]
        return replace(self, count=len(features), features=features, categories=())
