"""Cardinality-constrained portfolio optimisation by a deadline, with proof.

    result = kfolio.optimise(prices, k=10)
    result.frontier, result.weights

The names in `__all__` are public, and so is `kfolio.skfolio.Optimiser`. Every other module
inside the package is internal.
"""

import importlib
import typing

from kfolio.collector import rare_collections as _rare_collections
from kfolio.errors import InputError, UnavailableError
from kfolio.forks import importing as _importing

__all__ = [
    "Client",
    "InputError",
    "Result",
    "UnavailableError",
    "optimise",
    "optimise_many",
    "optimize",
    "optimize_many",
    "read",
]

# Each is imported when it is first used, so that `import kfolio` loads not even NumPy.
_MODULES = {
    "Client": "client",
    "Result": "result",
    "optimise": "local",
    "optimise_many": "local",
    "optimize": "local",
    "optimize_many": "local",
    "read": "local",
}

if typing.TYPE_CHECKING:
    from kfolio.interface.client import Client
    from kfolio.interface.local import optimise, optimise_many, optimize, optimize_many, read
    from kfolio.interface.result import Result
else:

    def __getattr__(name: str) -> object:
        if name == "skfolio":
            with _importing:
                return importlib.import_module("kfolio.skfolio")
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        with _importing, _rare_collections():
            value = getattr(importlib.import_module(f"kfolio.interface.{_MODULES[name]}"), name)
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return [*(name for name in globals() if name.startswith("__")), *__all__]
