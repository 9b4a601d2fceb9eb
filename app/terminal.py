"""Messages for the terminal, in which users' text can do nothing but be read."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import typer

# The signs of our own texts. Any other character that an encoding lacks is escaped.
_IN_ASCII = str.maketrans(
    {"λ": "lambda", "μ": "mu", "Σ": "Sigma", "−": "-", "·": "*", "×": "x", "±": "+/-"}
    | {"≤": "<=", "≥": ">=", "…": "...", "–": "-", "—": "-"}
)


class BadInput(typer.TyperException):
    """The user can mend this. It ends the command with one line and status 2."""

    exit_code = 2


class Unavailable(typer.TyperException):
    """The input may be fine, but something that it needs cannot be had."""

    exit_code = 1


def printable(text: str) -> str:
    """The text on one line, with control and direction characters spelled out."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def spell_out_unencodable() -> None:
    """Output that is redirected on Windows is in a code page, which lacks most characters."""

    def spelled(error: UnicodeError) -> tuple[str, int]:
        if not isinstance(error, UnicodeEncodeError):
            raise error
        text = error.object[error.start : error.end].translate(_IN_ASCII)
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("kfolio.spell_out", spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="kfolio.spell_out")


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Turn refusals of data, requests and settings into the two errors above."""
    from kfolio.data.errors import DataError, DatasetUnavailableError
    from kfolio.settings import SettingsError

    try:
        yield
    except DatasetUnavailableError as error:
        raise Unavailable(str(error)) from None
    except (DataError, SettingsError) as error:
        raise BadInput(str(error)) from None
