"""The KFOLIO_* environment variables that only a service reads."""

import re
from typing import Annotated

from pydantic import Field, field_validator
from pydantic_settings import NoDecode

from kfolio.cpus import usable_cpus
from kfolio.settings import Count, Seconds, Settings

CommaSeparated = Annotated[tuple[str, ...], NoDecode]


class ServiceSettings(Settings):
    workers: Count = Field(default_factory=usable_cpus)
    """How many solves run at once. By default, the number of CPUs that the process's affinity and
    its cgroup's quota allow."""
    max_wait: Seconds = 10
    """The seconds that a request may wait for a worker."""
    api_keys: CommaSeparated = Field((), repr=False)
    """Bearer keys, separated by commas. With none, the service is open to all who can reach it."""
    allowed_origins: CommaSeparated = ()
    """Other sites whose pages may call the service, separated by commas."""
    scheduler: str | None = None
    """The address of a Dask scheduler. With none, the service starts workers of its own."""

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
