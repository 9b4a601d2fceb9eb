"""A file's format, told from its content. Its name plays no part."""

import re

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.phrases import named
from kfolio.data.reading.formats.archives import gunzipped, member_bytes, opened_zip
from kfolio.data.reading.formats.document import Document
from kfolio.data.reading.formats.json_text import looks_like_json, read_json
from kfolio.data.reading.formats.numpy_files import read_npy, read_npz
from kfolio.data.reading.formats.parquet import read_parquet
from kfolio.data.reading.formats.text import Text, decoded
from kfolio.data.reading.formats.workbook import read_workbook

_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, and pickles are never loaded",
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF": "a PDF",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed other than by gzip or zip",
    rb"\x1f\x8b": "compressed twice",
}


def open_file(content: bytes, reading: Reading, limits: Limits, notes: Notes) -> Document | Text:
    """Text that is not JSON comes back as it is, since it is read a line at a time."""
    limits.check_bytes(len(content), "The file")
    if content.startswith(b"\x1f\x8b"):
        notes.record(compression="gzip")
        content = gunzipped(content, limits)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = opened_zip(content, limits)
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store$", n)]
        if "xl/workbook.xml" in names:
            return read_workbook(content, archive, reading.sheet, limits, notes)
        if names and all(name.endswith(".npy") for name in names):
            return read_npz(archive, limits, notes)
        if len(names) != 1:
            raise BadInputError(
                f"The archive holds {named(names) or 'nothing'}, and is no xlsx workbook. "
                "Send one table, as CSV or xlsx."
            )
        notes.record(compression="zip")
        content = member_bytes(archive, names[0], limits)
    return _open_unpacked(content, reading, limits, notes)


def _open_unpacked(
    content: bytes, reading: Reading, limits: Limits, notes: Notes
) -> Document | Text:
    if reading.sheet is not None:
        raise BadInputError("`sheet` is set, but the file is not a workbook. Leave it out.")
    if content.startswith(b"\x93NUMPY"):
        return read_npy(content, limits, notes)
    if content.startswith(b"PAR1") and b"\0" in content[:100]:
        return read_parquet(content, limits, notes)
    for signature, what in _REFUSED.items():
        if re.match(signature, content[:1000]):
            raise BadInputError(f"The file is {what}. Save the table as CSV or xlsx.")
    text = decoded(content, reading.encoding, notes)
    if not text.head().strip() and len(content) < 2**16:
        raise BadInputError("The file is empty. Save it again.")
    return read_json(text, limits, notes) if looks_like_json(text) else text
