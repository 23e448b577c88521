"""What the library raises. A call that raises has changed nothing."""


class EstimatorError(ValueError):
    """The base of every error here."""


class InvalidInputError(EstimatorError):
    """A setting, sample or argument is unusable. The message names the row and the cause."""


class InvalidStateError(EstimatorError):
    """Serialised state is damaged, too new, or not the statistics of any data."""


class MergeError(EstimatorError):
    """Two models cannot be merged into one that means anything."""


class BorderError(EstimatorError):
    """Samples can be discarded only as whole slices. The message names the nearest borders."""
