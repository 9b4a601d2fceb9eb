"""How large an input may be."""

from dataclasses import dataclass, replace

from kfolio.data.errors import TooLargeError
from kfolio.data.options import Estimation


@dataclass(frozen=True)
class Limits:
    """`max_bytes` bounds a file as sent, and again once it is unpacked."""

    max_assets: int = 5_000
    max_periods: int = 20_000
    max_bytes: int = 256 * 2**20
    max_stored_bytes: int = 10 * 2**30
    max_factor_assets: int = 50_000
    max_factors: int = 500

    def for_factor_model(self) -> "Limits":
        """The limits to read a factor model under. It is never made dense, so it may be wider."""
        return replace(self, max_assets=self.max_factor_assets)

    def for_history(self, estimation: Estimation) -> "Limits":
        """The limits to read a history under: with `statistical_factors`, a factor model's.

        Pairwise estimation forms the dense covariance first, so it keeps the dense limit.
        """
        if estimation.statistical_factors is None:
            return self
        self.check_factors(estimation.statistical_factors)
        return self if estimation.missing == "pairwise" else self.for_factor_model()

    def check_factors(self, count: int) -> None:
        _check(count, self.max_factors, "{} factors", "Use fewer")

    def check_assets(self, count: int) -> None:
        _check(count, self.max_assets, "{} assets", "Send fewer")

    def check_periods(self, count: int) -> None:
        _check(count, self.max_periods, "at least {} periods", "Send a shorter or coarser history")

    def check_bytes(self, count: int, what: str) -> None:
        if count > self.max_bytes:
            raise TooLargeError(
                f"{what} is over the limit of {self.max_bytes:,} bytes. "
                "Send less data, or have the limit raised."
            )


def _check(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise TooLargeError(
            f"There are {what.format(f'{count:,}')} and the limit is {limit:,}. "
            f"{remedy}, or have the limit raised."
        )


DEFAULT_LIMITS = Limits()
