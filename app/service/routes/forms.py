"""Multipart forms, held in memory: an upload never touches the disk, nor its name a path."""

import contextlib
from typing import Any

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from kfolio.data.errors import TooLargeError
from kfolio.data.reading.named_file import MOST_FILES, NamedFile
from kfolio.request.errors import RequestError, shown
from kfolio.request.json_text import MAX_BYTES_BESIDE_MATRIX

MEDIA_TYPE = "multipart/form-data"
_MOST_PARTS = 100
_STEP = 2**18


def is_form(content_type: str) -> bool:
    return content_type.lower().lstrip().startswith(MEDIA_TYPE)


def form_parts(content: bytes, content_type: str) -> tuple[list[NamedFile], dict[str, bytes]]:
    """The parts named file, and the others by name. Parts that were not filled in are left out."""
    boundary = parse_options_header(content_type)[1].get(b"boundary")
    if not is_form(content_type) or not boundary:
        raise RequestError(
            f"The Content-Type is {shown(content_type)}, but must be {MEDIA_TYPE} with a boundary. "
            "With curl, send -F file=@prices.csv.",
            "file",
        )
    collector = _Collector()
    with contextlib.suppress(FormParserError):
        parser = MultipartParser(boundary, collector.callbacks())
        for start in range(0, len(content), _STEP):
            parser.write(content[start : start + _STEP])
    if not collector.complete:
        raise RequestError("The multipart body is malformed or cut short. Send it again in full.")
    parts = {name: b"".join(chunks) for name, chunks in collector.parts.items() if any(chunks)}
    return [file for file in collector.files if file.name or file.content], parts


def form_texts(parts: dict[str, bytes]) -> dict[str, str]:
    if sum(map(len, parts.values())) > MAX_BYTES_BESIDE_MATRIX:
        raise TooLargeError(
            f"Apart from its files, the form is over the limit of {MAX_BYTES_BESIDE_MATRIX:,} "
            "bytes. Send the market in the part named file."
        )
    texts = {}
    for name, content in parts.items():
        try:
            texts[name] = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            raise RequestError(
                f"The form field {shown(name)} is not UTF-8 text. Send the market in the part "
                "named file, and the other fields as text.",
                name,
            ) from None
    return texts


class _Collector:
    def __init__(self) -> None:
        self.parts: dict[str, list[bytes]] = {}
        self.files: list[NamedFile] = []
        self.complete = False
        self._header_name, self._header_value = bytearray(), bytearray()
        self._name = self._file_name = ""
        self._chunks: list[bytes] = []

    def callbacks(self) -> Any:
        return {
            "on_header_field": lambda data, a, b: self._header_name.extend(data[a:b]),
            "on_header_value": lambda data, a, b: self._header_value.extend(data[a:b]),
            "on_header_end": self._end_header,
            "on_part_data": lambda data, a, b: self._chunks.append(data[a:b]),
            "on_part_end": self._end_part,
            "on_end": self._end,
        }

    def _end_header(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            options = parse_options_header(bytes(self._header_value))[1]
            self._name = options.get(b"name", b"").decode(errors="replace")
            self._file_name = options.get(b"filename", b"").decode(errors="replace")
        self._header_name.clear()
        self._header_value.clear()

    def _end_part(self) -> None:
        if not self._name:
            raise RequestError("A part of the form has no name. Name each in Content-Disposition.")
        if self._name == "file":
            self._keep_file()
        else:
            self._keep_field()
        self._name, self._file_name, self._chunks = "", "", []

    def _keep_file(self) -> None:
        if len(self.files) == MOST_FILES:
            raise TooLargeError(f"The form has over {MOST_FILES:,} files. Send one table.")
        self.files.append(NamedFile(self._file_name, b"".join(self._chunks)))

    def _keep_field(self) -> None:
        if self._name in self.parts:
            raise RequestError(
                f"The form has {shown(self._name)} twice. Send it once; a list goes as JSON text.",
                self._name,
            )
        # A file input that was left blank has no file name. An export that failed has one.
        if self._name.endswith("_file") and self._file_name and not any(self._chunks):
            raise RequestError(f"In `{self._name}`: The file is empty. Save it again.", self._name)
        if len(self.parts) == _MOST_PARTS:
            raise RequestError(f"The form has over {_MOST_PARTS} parts. Send only known fields.")
        self.parts[self._name] = self._chunks

    def _end(self) -> None:
        self.complete = True
