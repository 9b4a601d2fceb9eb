"""Compressed files, unpacked no further than the limit."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from kfolio.data.errors import BadInputError, TooLargeError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.reading.named_file import MOST_FILES, NamedFile, is_clutter

CHUNK_BYTES = 2**17
_WORKBOOK_PARTS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, *_DAMAGE) as error:
        raise BadInputError(
            f"The {name} file is damaged, cut short or encrypted ({str(error)[:100]}). "
            "Save it again."
        ) from None


def unpacked(files: Sequence[NamedFile], limits: Limits, notes: Notes) -> list[NamedFile]:
    """The files within any gzip or zip, named by their paths. The limit holds for their total."""
    what = "The file" if len(files) == 1 else "The total of the files"
    limits.check_bytes(sum(len(file.content) for file in files), what)
    members: list[NamedFile] = []
    total = 0
    for member in (member for file in files for member in _members(file, limits, notes)):
        parts = opened_zip(member.content, limits).infolist() if is_zip(member.content) else []
        total += sum(part.file_size for part in parts) or len(member.content)
        limits.check_bytes(total, f"{what}, unpacked,")
        members.append(member)
        if len(members) > MOST_FILES:
            raise TooLargeError(f"There are over {MOST_FILES:,} files. Send one table.")
    if not members:
        raise BadInputError("The archive holds nothing. Save it again.")
    return members


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zipped_format(archive: zipfile.ZipFile) -> str | None:
    """The format, if the archive is one document and not a folder of files."""
    names = archive.namelist()
    if names and all(name.endswith(".npy") for name in names if not is_clutter(name)):
        return "npz" if any(name.endswith(".npy") for name in names) else None
    return next((found for name, found in _WORKBOOK_PARTS.items() if name in names), None)


def _members(file: NamedFile, limits: Limits, notes: Notes) -> Iterator[NamedFile]:
    content = _gunzipped(file.content, limits, notes)
    if not is_zip(content) or zipped_format(archive := opened_zip(content, limits)):
        yield NamedFile(file.name, content)
        return
    notes.record(compression="zip")
    for member in archive.infolist():
        if not is_clutter(member.filename):
            content = _gunzipped(member_bytes(archive, member, limits), limits, notes)
            yield NamedFile(f"{file.name}/{_name_of(member)}".lstrip("/"), content)


def _name_of(member: zipfile.ZipInfo) -> str:
    """Some tools write names in UTF-8 without saying so, and zipfile then takes them for cp437."""
    try:
        return member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _gunzipped(content: bytes, limits: Limits, notes: Notes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    notes.record(compression="gzip")
    with unpacking("gzip"), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        return _read(stream, limits)


def opened_zip(content: bytes, limits: Limits) -> zipfile.ZipFile:
    """Opens a zip and checks its stated sizes, which zipfile never reads beyond."""
    if content.count(b"PK\x01\x02", -(2**24)) > MOST_FILES:
        raise BadInputError(f"The archive has over {MOST_FILES:,} files. Send one table.")
    with unpacking("zip"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise BadInputError("The archive uses an unusual compression. Use deflate, or gzip.")
    limits.check_bytes(sum(member.file_size for member in members), "The unpacked file")
    return archive


def member_bytes(archive: zipfile.ZipFile, member: str | zipfile.ZipInfo, limits: Limits) -> bytes:
    with unpacking("zip"), archive.open(member) as stream:
        return _read(stream, limits)


def _read(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        limits.check_bytes(content.tell() + len(chunk), "The unpacked file")
        content.write(chunk)
    return content.getvalue()
