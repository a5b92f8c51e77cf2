"""A file being read: the one place that words its errors and notes."""

import os
from dataclasses import dataclass, field

from lada_host.errors import InputError

FilePath = str | os.PathLike[str]


@dataclass(frozen=True)
class Source:
    path: str
    notes: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._message(cause, line))

    def note(self, text: str, line: int | None = None) -> None:
        message = self._message(text, line)
        if message not in self.notes:
            self.notes.append(message)

    def note_lines(self, text: str, lines: list[int]) -> None:
        """One note for any number of lines, so that a long file cannot flood the terminal."""
        if lines:
            self.note(text + (f" (and {len(lines) - 1:,} more)" if len(lines) > 1 else ""), lines[0])

    def _message(self, text: str, line: int | None) -> str:
        return f"{self.path}: {text}" if line is None else f"{self.path}, line {line}: {text}"


def shown(text: str) -> str:
    """A piece of the user's file, made short and safe for a terminal."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: list[str]) -> str:
    return ", ".join(map(shown, texts[:12])) + (", ..." if len(texts) > 12 else "")
