"""What workers and the compiler's helpers share: how they start, and hear from their parent."""

import os
import sys


def command_for(module: str) -> list[str]:
    """With `environment`, it imports from where this process does, never the working folder."""
    return [sys.executable, "-P", "-m", module]


def environment() -> dict[str, str]:
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def private_input() -> int:
    """A descriptor for what was standard input, which is left empty.

    On Windows, loading a BLAS inspects standard input, and waits for any read of it to end.
    """
    private = os.dup(sys.stdin.fileno())
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return private
