"""The release, as its package's metadata has it."""

from importlib import metadata


def version() -> str:
    try:
        return metadata.version("kfolio")
    except metadata.PackageNotFoundError:
        return "(not installed)"
