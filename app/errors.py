"""The errors that callers in Python see."""


class UnavailableError(Exception):
    """The input may be fine, but something that it needs cannot be had just now.

    `retry_after` is how many seconds to wait before trying again.
    """

    def __init__(self, message: str, retry_after: float) -> None:
        super().__init__(message)
        self.retry_after = retry_after
