"""What can go wrong. Each message names the cause and the way out, and is fit to show a user."""


class DataError(Exception):
    """The base of every error that this package raises on purpose."""


class BadInputError(DataError):
    """The input is malformed, contradictory or ambiguous."""


class TooLargeError(DataError):
    """The input is past a size limit."""


class UnknownDatasetError(DataError):
    """No dataset has this id."""


class DatasetUnavailableError(DataError):
    """The dataset is known, but cannot be had or kept just now."""


class StoreFullError(DataError):
    """The store is at its limit, or its disk is full."""


class BuiltInDatasetError(DataError):
    """A built-in dataset cannot be deleted."""
