"""The release, as its package's metadata has it."""

from functools import cache
from importlib import metadata


@cache
def version() -> str:
    try:
        return metadata.version("kfolio")
    except metadata.PackageNotFoundError:
        return "(not installed)"
