"""The errors that callers in Python see."""

from collections.abc import Iterable

# For an outage that gives no estimate of its own.
USUAL_RETRY_SECONDS = 30.0


class InputError(ValueError):
    """The market, the request or a setting is at fault. The message says how to mend it.

    `fields` lists the keywords at fault, if they are known.
    """

    def __init__(self, message: str, fields: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.fields = list(fields)


class UnavailableError(Exception):
    """The input may be fine, but something that it needs cannot be had just now.

    `retry_after` is how many seconds to wait before trying again.
    """

    def __init__(self, message: str, retry_after: float = USUAL_RETRY_SECONDS) -> None:
        super().__init__(message)
        self.retry_after = retry_after
