"""Kernels that are compiled ahead of time, and come with an installation.

    python -m kfolio.shipping                  into this installation, as the image's build does
    python -m kfolio.shipping PLAIN FOLDER     into a copy of the wheel PLAIN, written to FOLDER

The wheel must have been built from the same source as this installation.
"""

import base64
import hashlib
import re
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from kfolio import subprocesses
from kfolio.solvers.jit.cache import SHIPPED, SOLVERS, solvers_version
from kfolio.solvers.jit.targets import PORTABLE, cpu_has

_IN_WHEEL = "kfolio/solvers"
# Kernels are machine code around these packages' internals, so they fit no other release.
_PINNED = "numba", "llvmlite"


def build_environment() -> dict[str, str]:
    """For a process that compiles to be shipped. None of the builder's Numba settings is in it."""
    inherited = subprocesses.environment()
    variables = {name: value for name, value in inherited.items() if not name.startswith("NUMBA_")}
    if cpu_has(PORTABLE.features):
        variables |= {"NUMBA_CPU_NAME": PORTABLE.cpu, "NUMBA_CPU_FEATURES": PORTABLE.features}
    return variables | {"NUMBA_DISABLE_INTEL_SVML": "1"}


def compiled_kernels() -> dict[str, bytes]:
    """Every kernel, by its path in `SHIPPED`. Unless this CPU is x86-64-v3, they are its own."""
    with tempfile.TemporaryDirectory() as cache:
        variables = build_environment() | {"KFOLIO_CACHE": cache}
        # In an empty folder, since Numba also reads settings from a file in the working one.
        command = subprocesses.command_for("kfolio.compiling")
        subprocess.run(command, cwd=cache, env=variables, check=True)
        files = sorted(Path(cache, solvers_version()).glob("*.kernel"))
        return {file.relative_to(cache).as_posix(): file.read_bytes() for file in files}


def ship_in_installation() -> None:
    for name, content in compiled_kernels().items():
        (SHIPPED / name).parent.mkdir(parents=True, exist_ok=True)
        (SHIPPED / name).write_bytes(content)


def ship_in_wheel(plain: Path, folder: Path) -> Path:
    if not cpu_has(PORTABLE.features):
        sys.exit(f"The wheel's kernels are run as they are built, which needs {PORTABLE.cpu}.")
    with zipfile.ZipFile(plain) as wheel:
        files = {name: wheel.read(name) for name in wheel.namelist()}
    packed = {name: text for name, text in files.items() if re.match(rf"{_IN_WHEEL}/.*\.py$", name)}
    if packed != {_in_wheel(source): source.read_bytes() for source in SOLVERS.rglob("*.py")}:
        sys.exit(f"{plain} has other solvers than this installation, which compiles the kernels.")
    kernels = {_in_wheel(SHIPPED / name): content for name, content in compiled_kernels().items()}
    return _write_wheel(kernels | files, folder)


def _in_wheel(file: Path) -> str:
    return f"{_IN_WHEEL}/{file.relative_to(SOLVERS).as_posix()}"


def _write_wheel(files: Mapping[str, bytes], folder: Path) -> Path:
    """It is tagged for this Python and platform, and requires exactly this Numba and llvmlite."""
    (about,) = {name.split("/")[0] for name in files if ".dist-info/" in name}
    python = f"cp{sys.version_info.major}{sys.version_info.minor}"
    platform = re.sub(r"[-.]", "_", sysconfig.get_platform())
    tag = f"{python}-{python}{getattr(sys, 'abiflags', '')}-{platform}"
    pins = "\n".join(f"Requires-Dist: {name}=={metadata.version(name)}" for name in _PINNED)
    entries = {name: content for name, content in files.items() if name != f"{about}/RECORD"}
    for name, field, line in (
        ("WHEEL", "Tag:", f"Tag: {tag}"),
        ("WHEEL", "Root-Is-Purelib:", "Root-Is-Purelib: false"),
        ("METADATA", "Requires-Dist: numba", pins),
    ):
        path = f"{about}/{name}"
        entries[path] = re.sub(f"(?m)^{field}.*", line, entries[path].decode(), count=1).encode()
    record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in entries.items()]
    entries[f"{about}/RECORD"] = "".join([*record, f"{about}/RECORD,,\n"]).encode()

    folder.mkdir(parents=True, exist_ok=True)
    written = folder / f"{about.removesuffix('.dist-info')}-{tag}.whl"
    with zipfile.ZipFile(written, "w") as wheel:
        for name, content in entries.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return written


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()


if __name__ == "__main__":
    if sys.argv[1:]:
        print(ship_in_wheel(*map(Path, sys.argv[1:])))
    else:
        ship_in_installation()
