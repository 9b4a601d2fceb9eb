"""The package's own refusals, as the two errors that callers see."""

from collections.abc import Iterator
from contextlib import contextmanager

from kfolio.data.errors import DataError, DatasetUnavailableError
from kfolio.errors import InputError, UnavailableError
from kfolio.settings import SettingsError


@contextmanager
def public_errors() -> Iterator[None]:
    try:
        yield
    except DatasetUnavailableError as error:
        raise UnavailableError(str(error)) from None
    except (DataError, SettingsError) as error:
        raise InputError(str(error), getattr(error, "fields", ())) from None
