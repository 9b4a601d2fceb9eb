"""What the middleware shares."""

from starlette.types import Scope

# Marks the scope of a request that the service sends itself, to warm the path.
WARM_UP = "kfolio.warm_up"


def header(scope: Scope, name: bytes) -> str:
    """The first header of this lower-case name, or ""."""
    return next((value.decode("latin-1") for key, value in scope["headers"] if key == name), "")
