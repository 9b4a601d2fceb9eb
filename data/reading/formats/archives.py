"""Compressed files, unpacked no further than the limit."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.reading.named_file import MOST_FILES

CHUNK_BYTES = 2**17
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


def gunzipped(content: bytes, limits: Limits) -> bytes:
    with unpacking("gzip"), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        return _read(stream, limits)


def opened_zip(content: bytes, limits: Limits) -> zipfile.ZipFile:
    """zipfile yields no more of a member than its stated size, so the sizes can be trusted."""
    if content.count(b"PK\x01\x02", -(2**24)) > MOST_FILES:
        raise BadInputError(f"The archive has over {MOST_FILES:,} files. Send one table.")
    with unpacking("zip"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise BadInputError("The archive uses an unusual compression. Use deflate, or gzip.")
    limits.check_bytes(sum(member.file_size for member in members), "The unpacked file")
    return archive


def member_bytes(archive: zipfile.ZipFile, name: str, limits: Limits) -> bytes:
    with unpacking("zip"), archive.open(name) as stream:
        return _read(stream, limits)


def _read(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(CHUNK_BYTES):
        limits.check_bytes(content.tell() + len(chunk), "The unpacked file")
        content.write(chunk)
    return content.getvalue()
