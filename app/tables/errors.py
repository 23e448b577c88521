"""Refusals and notes that name their cause, and the option that settles it."""

from collections.abc import Callable
from dataclasses import dataclass

Remedy = tuple[str, str]
"""An option, and a value for it."""
Spelling = Callable[[str, str], str]
"""Writes a remedy as a query parameter or as a flag."""


@dataclass(frozen=True)
class Note:
    """Something that the user should know, although the table could be read."""

    text: str
    remedies: tuple[Remedy, ...] = ()
    """These complete the last sentence of `text`."""

    def explain(self, spell: Spelling) -> str:
        options = " or ".join(spell(*remedy) for remedy in self.remedies)
        return f"{self.text} {options}." if options else f"{self.text}."


class TableError(Exception):
    def __init__(self, cause: str, *remedies: Remedy) -> None:
        super().__init__(cause)
        self.cause, self.remedies = cause, remedies

    def explain(self, spell: Spelling) -> str:
        options = " or ".join(spell(*remedy) for remedy in self.remedies)
        return f"{self.cause}. Use {options}" if options else self.cause


class UnreadableTableError(TableError):
    """The bytes are no table at all."""
