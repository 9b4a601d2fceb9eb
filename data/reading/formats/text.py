"""From bytes to lines of text."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.phrases import quoted
from kfolio.data.reading.tables.grid import check_width, most_columns
from kfolio.data.reading.tables.header_terms import field_of

CHUNK_BYTES = 2**18
CHARACTERS_PER_CELL = 100
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|ascii|cp\d|iso|mac|koi8|euc|gb|big5|shift|tis")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_WESTERN_FALLBACK = "kfolio-western"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error(_WESTERN_FALLBACK, _as_western)


@dataclass(frozen=True)
class Text:
    """Decoded as it is read, so that a large file is never held twice."""

    content: bytes
    encoding: str
    errors: str = "strict"

    def head(self, length: int = 2**16) -> str:
        return self._stream().read(length).lstrip("\ufeff")

    def whole(self) -> str:
        return self.head(-1)

    def lines(self, limits: Limits) -> Iterator[str]:
        stream = self._stream()
        longest = CHARACTERS_PER_CELL * most_columns(limits)
        for number, line in enumerate(iter(lambda: stream.readline(longest), ""), 1):
            check_width(len(line) // CHARACTERS_PER_CELL + 1, number, limits)
            # Files that were joined have a mark on later lines too, and DOS ended files with ^Z.
            yield line.replace("\0", "").lstrip("\ufeff\x1a")

    def _stream(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.content), self.encoding, self.errors)


def decoded(content: bytes, encoding: str | None, notes: Notes) -> Text:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    known = marked or (_checked(encoding) if encoding else None) or _unmarked_utf16(content)
    text = Text(content, known or "utf-8")
    if (fault := _first_fault(text)) is not None:
        if encoding or text.encoding != "utf-8":
            raise BadInputError(
                f"The file is not valid {quoted(text.encoding)} text near byte {fault:,}. "
                "Set `encoding` to the one it was saved in, or save it as UTF-8."
            )
        text = _legacy(content, fault)
        notes.warn(
            f"The file is not all UTF-8, and was read as {text.encoding}. "
            "If names look wrong, set `encoding`."
        )
    head = text.head(4096)
    if 50 * len(_CONTROLS.findall(head)) + 4 * head.count("\0") > len(head) + 50:
        raise BadInputError(
            "The file is in no format that can be read. Send CSV, xlsx, JSON, npy, npz, Parquet "
            "or OR-Library text."
        )
    notes.record(encoding=text.encoding)
    return text


def _checked(encoding: str) -> str:
    """Python's codecs include transforms such as zlib and punycode, which no file is saved in."""
    with suppress(LookupError, ValueError):
        name = codecs.lookup(encoding).name
        if _CHARACTER_SETS.match(name):
            return name
    raise BadInputError(
        f"`encoding` is {quoted(encoding)}, which is not a known text encoding. "
        "Try utf-8, cp1252, cp1251, shift_jis or gbk."
    )


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) > 20 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_fault(text: Text) -> int | None:
    """Roughly where the content stops being valid in its encoding."""
    decoder = codecs.getincrementaldecoder(text.encoding)()
    for start in range(0, len(text.content), CHUNK_BYTES):
        stop = start + CHUNK_BYTES
        try:
            decoder.decode(text.content[start:stop], final=stop >= len(text.content))
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None


def _legacy(content: bytes, fault: int) -> Text:
    """Guesses a legacy encoding from the words around the first byte that is not UTF-8."""
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    nearby = content[max(0, fault - CHUNK_BYTES) : fault + CHUNK_BYTES]
    words = [word for word in re.split(rb"[,;\t\r\n]", nearby) if not word.isascii()]
    words = list(dict.fromkeys(words))[:200]
    sample = b" ".join(words)[:10_000]
    as_utf8 = [character for character in sample.decode("utf-8", "replace") if character > "\x7f"]
    if 2 * as_utf8.count("\ufffd") <= len(as_utf8):
        return Text(content, "utf-8", _WESTERN_FALLBACK)
    for page in _CODE_PAGES:
        # Too few words for statistics may still spell "close" and "high" in one code page alone.
        fields = [field_of(word.decode(page, "replace").strip('" ')) for word in words]
        if len(fields) - fields.count(None) > 1:
            return Text(content, page, _WESTERN_FALLBACK)
    # Western words have an accent here and there, and other scripts have runs of high bytes.
    best = None
    if re.search(rb"[\x80-\xff]{3}|[\x81-\x9f][\x40-\x7e][\x81-\x9f]", sample):
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return Text(content, best.encoding if best else "cp1252", _WESTERN_FALLBACK)
