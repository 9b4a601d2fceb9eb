"""Paths and folders, read into the files of an upload."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from kfolio.data.catalogue import demo
from kfolio.data.catalogue.dataset import ID_LENGTH
from kfolio.data.catalogue.orlib import MARKETS
from kfolio.data.limits import Limits
from kfolio.data.reading.named_file import MOST_FILES, NamedFile, is_clutter
from kfolio.errors import InputError

AnyPath = str | os.PathLike[str]

_BUILT_IN = {demo.ID, *(name for market in MARKETS for name in (market.id, market.alias))}
# What file managers and spreadsheets leave in a folder.
_SYSTEM_FILES = re.compile(r"\.|~\$|(thumbs\.db|desktop\.ini)$", re.IGNORECASE)


def is_dataset_id(text: str) -> bool:
    """Whether text names a dataset. No id has a dot or slash, so such text is always a path."""
    if os.path.isfile(text) or re.search(r"[./\\]", text):
        return False
    is_known = text in _BUILT_IN or re.fullmatch(f"[0-9a-f]{{{ID_LENGTH}}}", text)
    return bool(is_known) or not (text.startswith("~") or os.path.isdir(text))


def read_file(path: AnyPath, field: str, most: int = -1) -> bytes:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.read(most)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)}: {cause}.", [field]) from None


def read_files(paths: Iterable[AnyPath], limits: Limits | None) -> list[NamedFile]:
    """A folder stands for the files directly in it. With no `limits`, a service has its own."""
    found = [file for path in paths for file in _files_at(path)]
    if len(found) > MOST_FILES:
        raise InputError(f"There are {len(found):,} files, over the limit of {MOST_FILES:,}.")
    files, total = [], 0
    for path in found:
        # One byte more than the limit is enough to refuse them.
        content = read_file(path, "file", limits.max_bytes - total + 1 if limits else -1)
        total += len(content)
        if limits:
            limits.check_bytes(total, "The file" if len(found) == 1 else "The total of the files")
        files.append(NamedFile(os.fsencode(Path(path).name).decode(errors="replace"), content))
    return files


def _files_at(path: AnyPath) -> list[AnyPath]:
    folder = os.path.expanduser(path)
    if not os.path.isdir(folder):
        return [path]
    try:
        entries = sorted(Path(folder).iterdir())
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.", ["file"]) from None
    files: list[AnyPath] = [
        e for e in entries if not (e.is_dir() or _SYSTEM_FILES.match(e.name) or is_clutter(e.name))
    ]
    if not files:
        raise InputError(f"The folder {folder} has no files directly in it.", ["file"])
    return files
