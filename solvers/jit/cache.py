"""Where compiled kernels are kept between runs."""

import atexit
import hashlib
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import platformdirs
from llvmlite import binding
from numba.core import caching

from kfolio.solvers.jit import object_code
from kfolio.solvers.jit.targets import PORTABLE, Target, current_target, runs_portable_code

SOLVERS = Path(__file__).parents[1]
# Kernels that came with the installation, from the wheel or in the image. They are only read.
SHIPPED = SOLVERS / "jit" / "shipped"


@cache
def solvers_version() -> str:
    """A digest of all the solvers' source. Numba itself misses a change in a callee's file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(SOLVERS.rglob("*.py")):
        digest.update(source.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"


@cache
def cache_folder() -> Path:
    """A writable folder for this version's kernels."""
    root = Path(os.environ.get("KFOLIO_CACHE") or platformdirs.user_cache_dir("kfolio"))
    return _writable(root / solvers_version()) or _temporary_folder()


def _writable(folder: Path) -> Path | None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _temporary_folder() -> Path:
    """The user's own folder among the temporary files, or else one that goes with this process."""
    user = os.getuid() if hasattr(os, "getuid") else None
    root = Path(tempfile.gettempdir()) / f"kfolio-{user or 0}"
    with suppress(OSError):
        root.mkdir(mode=0o700, exist_ok=True)
        found = root.lstat()
        # Whoever can write a kernel can run code as this user.
        private = user is None or (found.st_uid == user and not found.st_mode & 0o077)
        if stat.S_ISDIR(found.st_mode) and private and _writable(root / solvers_version()):
            return root / solvers_version()
    root = Path(tempfile.mkdtemp(prefix="kfolio-"))
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    os.environ["KFOLIO_CACHE"] = str(root)  # so that child processes share it
    (root / solvers_version()).mkdir()
    return root / solvers_version()


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Looks among the shipped kernels, and then in the cache.

    Each signature has a file of its own, named by all that its code depends on. Numba's cache has
    an index for each function, from which processes that save side by side lose entries.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        for folder, target in _places():
            with suppress(Exception):  # unpickling a damaged file can raise anything
                saved = (folder / self._file_name(signature, target)).read_bytes()
                return object_code.from_bytes(saved, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._function.__name__} holds an address, so it cannot be cached.")
        file = cache_folder() / self._file_name(signature, current_target())
        partial = file.with_suffix(f".{uuid.uuid4().hex}.partial")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(object_code.to_bytes(compiled))
            partial.replace(file)
        except OSError:  # a full disk costs the next start its time, and no more
            with suppress(OSError):
                partial.unlink()

    def _file_name(self, signature: Any, target: Target) -> str:
        code = self._function.__code__
        source = Path(code.co_filename)
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
        llvm = llvmlite.__version__, binding.get_process_triple()
        key = code.co_firstlineno, [str(kind) for kind in signature], python, llvm, target
        digest = hashlib.sha256(repr(key).encode() + source.read_bytes()).hexdigest()
        return f"{source.stem}.{code.co_name}-{digest[:16]}.kernel"


def _places() -> Iterator[tuple[Path, Target]]:
    if runs_portable_code():
        yield SHIPPED / solvers_version(), PORTABLE
    yield SHIPPED / solvers_version(), current_target()  # an image for another kind of CPU
    yield cache_folder(), current_target()
