"""Where compiled kernels are kept between runs."""

import atexit
import hashlib
import os
import shutil
import stat
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

# Kernels that came with the installation, as in the image. They are read, and never written.
SHIPPED = Path(sys.prefix) / "share" / "kfolio"


@cache
def solvers_version() -> str:
    """A digest of all the solvers' source. Numba itself misses a change in a callee's file."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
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


class _Locator(caching.UserProvidedCacheLocator):  # type: ignore[misc]
    """Unlike Numba's own, it does not depend on where the package is installed."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)


class _Entries(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Looks in the cache, then among the shipped kernels. Numba keys both by the CPU's features."""

    _impl_class = _Entries

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            found = None
            self.flush()
        return found or self._load_shipped(signature, context)

    def _load_shipped(self, signature: Any, context: Any) -> Any:
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        shipped = caching.IndexDataCacheFile(str(SHIPPED / solvers_version()), name, stamp)
        with suppress(Exception):
            if entry := shipped.load(self._index_key(signature, context.codegen())):
                return self._impl.rebuild(context, entry)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk costs the next start its time, and no more
            super().save_overload(signature, compiled)
