"""How large an input may be."""

from dataclasses import dataclass

from kfolio.data.errors import TooLargeError


@dataclass(frozen=True)
class Limits:
    """`max_bytes` bounds a file as sent, and again once it is unpacked."""

    max_assets: int = 5_000
    max_periods: int = 20_000
    max_bytes: int = 256 * 2**20
    max_stored_bytes: int = 10 * 2**30

    def check_assets(self, count: int) -> None:
        if count > self.max_assets:
            raise TooLargeError(
                f"There are {count:,} assets and the limit is {self.max_assets:,}. "
                "Send fewer, or have the limit raised."
            )

    def check_periods(self, count: int) -> None:
        if count > self.max_periods:
            raise TooLargeError(
                f"There are at least {count:,} periods and the limit is {self.max_periods:,}. "
                "Send a shorter or coarser history, or have the limit raised."
            )

    def check_bytes(self, count: int, what: str) -> None:
        if count > self.max_bytes:
            raise TooLargeError(
                f"{what} is over the limit of {self.max_bytes:,} bytes. "
                "Send less data, or have the limit raised."
            )


DEFAULT_LIMITS = Limits()
