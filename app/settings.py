"""The KFOLIO_* environment variables."""

import math
import os
import re
from pathlib import Path
from typing import Annotated, Any

import platformdirs
from pydantic import ByteSize, Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

ORLIB_URL = "https://people.brunel.ac.uk/~mastjjb/jeb/orlib/files/"

Count = Annotated[int, Field(ge=1)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Size = Annotated[ByteSize, Field(ge=1)]
CommaSeparated = Annotated[tuple[str, ...], NoDecode]


class SettingsError(ValueError):
    """A setting cannot be used. The message is one line."""


def usable_cpus() -> int:
    """The CPUs that this process may run on, within any cgroup quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = cgroup_quota(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))
    return max(1, int(min(allowed or 1, quota)))


def cgroup_quota(membership: Path, mount: Path) -> float:
    """The tightest CPU quota on this process's cgroup or any above it, in version 1 or 2."""
    quota = math.inf
    for line in _text(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        names = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            text = " ".join(_text(mount / controllers / folder / name) for name in names)
            if match := re.fullmatch(r"(\d+)\s+(\d+)\s*", text):
                quota = min(quota, int(match[1]) / int(match[2]))
    return quota


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


class Settings(BaseSettings):
    """KFOLIO_CACHE is not here: `solvers.compiled` reads it, since solvers import no settings."""

    model_config = SettingsConfigDict(env_prefix="KFOLIO_", env_ignore_empty=True, frozen=True)

    home: Path = Field(default_factory=lambda: platformdirs.user_data_path("kfolio"))
    orlib: str = ORLIB_URL
    workers: Count = Field(default_factory=usable_cpus)
    max_wait: Seconds = 10
    api_keys: CommaSeparated = Field((), repr=False)
    allowed_origins: CommaSeparated = ()
    scheduler: str | None = None

    max_assets: Count = 5_000
    max_k: Count = 500
    max_portfolios: Count = 1_000
    min_time_budget: Annotated[Seconds, Field(gt=0)] = 0.001
    max_time_budget: Annotated[Seconds, Field(gt=0)] = 300
    max_periods: Count = 20_000
    max_body_bytes: Size = ByteSize(256 * 2**20)
    max_stored_bytes: Size = ByteSize(10 * 2**30)

    @field_validator("api_keys", "allowed_origins", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        if not isinstance(value, str):
            return value
        # Keys that were meant and are missing, as in "$OLD,$NEW", must not open the service.
        if entries := [entry.strip() for entry in value.split(",") if entry.strip()]:
            return entries
        raise ValueError("it must list at least one entry, or be unset")

    @field_validator("api_keys")
    @classmethod
    def _check_keys(cls, keys: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[!-~]+", key) for key in keys):
            raise ValueError("each key must be printable ASCII with no spaces")
        return keys

    @field_validator("allowed_origins")
    @classmethod
    def _check_origins(cls, origins: tuple[str, ...]) -> tuple[str, ...]:
        origins = tuple(origin.lower().rstrip("/") for origin in origins)
        if not all(re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/*\s]+", origin) for origin in origins):
            raise ValueError("each origin must be a scheme and a host, like https://desk.example")
        return origins

    @field_validator("scheduler")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        if address and not re.fullmatch(r"((tcp|tls|ws|wss)://)?[^/\s]+:\d{1,5}", address):
            raise ValueError("it must be a host and a port, like tcp://scheduler:8786")
        return address

    @field_validator("home")
    @classmethod
    def _anchor(cls, home: Path) -> Path:
        if home.expanduser().is_file():
            raise ValueError("it must be a folder, not a file")
        return home.expanduser().absolute()


def load_settings(**overrides: Any) -> Settings:
    """The environment's settings, under those overrides that are not None."""
    try:
        settings = Settings(**{k: value for k, value in overrides.items() if value is not None})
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
