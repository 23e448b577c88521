"""Refusals that name their cause, and the option that settles it."""

from collections.abc import Callable


class TableError(Exception):
    def __init__(self, cause: str, *remedies: tuple[str, str]) -> None:
        super().__init__(cause)
        self.cause, self.remedies = cause, remedies

    def explain(self, spell: Callable[[str, str], str]) -> str:
        """The message, with each (option, value) spelt as a query parameter or as a flag."""
        options = " or ".join(spell(*remedy) for remedy in self.remedies)
        return f"{self.cause}. Use {options}" if options else self.cause


class UnreadableTableError(TableError):
    """The bytes are no table at all."""
