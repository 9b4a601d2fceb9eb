"""The KFOLIO_* environment variables that every front reads: where data is, and its sizes."""

from pathlib import Path
from typing import Annotated, Any, Self

import platformdirs
from pydantic import ByteSize, Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from kfolio.data.limits import Limits
from kfolio.forks import importing
from kfolio.request.sizes import SolveSizes

ORLIB_URL = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"

Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Size = Annotated[ByteSize, Field(ge=1)]


class SettingsError(ValueError):
    """A setting cannot be used. The message is one line."""


class Settings(BaseSettings):
    """KFOLIO_CACHE is not here: `solvers.jit.cache` reads it, since solvers import no settings."""

    model_config = SettingsConfigDict(env_prefix="KFOLIO_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: platformdirs.user_data_path("kfolio"))
    """The folder for stored datasets and downloads. By default the user's data folder."""
    orlib: str = ORLIB_URL
    """The folder or base URL of OR-Library's files `port1.txt` to `portef5.txt`."""

    max_assets: Count = 5_000
    """The most assets in a market with a dense covariance."""
    max_factor_assets: Count = 50_000
    """The most assets in a factor model, whether it is given or estimated."""
    max_factors: Count = 500
    """The most factors in a factor model."""
    max_k: Count = 500
    """The most assets in one portfolio."""
    max_portfolios: Count = 1_000
    """The most portfolios in one frontier."""
    min_time_budget: Annotated[Seconds, Field(gt=0)] = 0.001
    """The shortest `time_budget`, in seconds."""
    max_time_budget: Annotated[Seconds, Field(gt=0)] = 300
    """The longest `time_budget`, in seconds."""
    max_periods: Count = 20_000
    """The most periods in a history."""
    max_body_bytes: Size = ByteSize(256 * 2**20)
    """The largest request body or file, both as it is sent and once it is unpacked."""
    max_stored_bytes: Size = ByteSize(10 * 2**30)
    """The most space that all stored datasets may take together."""

    @field_validator("home")
    @classmethod
    def _anchor(cls, home: Path) -> Path:
        if home.expanduser().is_file():
            raise ValueError("it must be a folder, not a file")
        return home.expanduser().absolute()

    @property
    def data_limits(self) -> Limits:
        return Limits(
            self.max_assets,
            self.max_periods,
            self.max_body_bytes,
            self.max_stored_bytes,
            self.max_factor_assets,
            self.max_factors,
        )

    @property
    def solve_sizes(self) -> SolveSizes:
        return SolveSizes(
            self.max_k, self.max_portfolios, self.min_time_budget, self.max_time_budget
        )

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        """The environment's settings, under those overrides that are not None."""
        try:
            with importing:  # pydantic imports some types when it first meets them
                settings = cls(**{k: v for k, v in overrides.items() if v is not None})
        except ValidationError as error:
            fault = error.errors()[0]
            name = str(fault["loc"][0])
            value = "not usable" if name == "api_keys" else repr(fault["input"])
            rule = fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            raise SettingsError(f"KFOLIO_{name.upper()} is {value}: {rule}.") from None
        if settings.min_time_budget > settings.max_time_budget:
            raise SettingsError(
                f"KFOLIO_MAX_TIME_BUDGET is {settings.max_time_budget:g}: it must be at least "
                f"KFOLIO_MIN_TIME_BUDGET, {settings.min_time_budget:g}."
            )
        return settings
