"""Packages that are installed only with an extra."""

import importlib
import sys
from typing import Any


def needed(package: str, extra: str, user: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(
            f"{user} needs {package.partition('.')[0]}. Install it, or kfolio[{extra}].",
            name=package,
        ) from error


def is_pandas(value: object, *kinds: str) -> bool:
    """Whether a value is one of these pandas classes. It never imports pandas to find out."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, k) for k in kinds))


def is_pandas_gap(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and (value is pandas.NA or value is pandas.NaT)
