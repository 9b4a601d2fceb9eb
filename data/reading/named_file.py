"""A file with the name that it was sent under."""

from dataclasses import dataclass, field

MOST_FILES = 10_000


@dataclass(frozen=True)
class NamedFile:
    """The name counts only among several files, for a series that its content leaves unnamed."""

    name: str
    content: bytes = field(repr=False)
