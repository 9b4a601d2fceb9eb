"""A file's format, told from its content. Its name plays no part."""

import re

from kfolio.data.errors import BadInputError
from kfolio.data.limits import Limits
from kfolio.data.notes import Notes
from kfolio.data.options import Reading
from kfolio.data.reading.formats.archives import is_zip, opened_zip, zipped_format
from kfolio.data.reading.formats.delimited import read_delimited
from kfolio.data.reading.formats.document import Document, FactorDocument
from kfolio.data.reading.formats.json_text import looks_like_json, read_json
from kfolio.data.reading.formats.numpy_files import NPY_MARK, read_npy, read_npz
from kfolio.data.reading.formats.parquet import read_parquet
from kfolio.data.reading.formats.sheets import chosen_sheets
from kfolio.data.reading.formats.structured import document_of
from kfolio.data.reading.formats.text import Text, decoded
from kfolio.data.reading.formats.workbook import open_workbook

_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, and pickles are never loaded",
    rb"%PDF": "a PDF",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)": "a web page or XML",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!": "compressed other than by gzip or zip",
    rb"\x1f\x8b": "compressed twice",
}


def open_file(
    content: bytes, reading: Reading, limits: Limits, notes: Notes, is_market: bool = True
) -> Document | FactorDocument | Text:
    """Decodes an unpacked file. Text other than JSON is returned unparsed, to be read by line."""
    format = "xls" if content.startswith(b"\xd0\xcf\x11\xe0") else None
    if is_zip(content):
        archive = opened_zip(content, limits)
        format = zipped_format(archive)
        if format is None:
            raise BadInputError("The file is an archive within an archive. Unpack it first.")
        if format == "npz":
            return read_npz(archive, limits, notes)
    if format:
        notes.record(format=format)
        return chosen_sheets(
            open_workbook(content, format, limits), reading, limits, notes, is_market
        )
    if reading.sheet is not None:
        raise BadInputError("`sheet` is set, but the file is not a workbook. Leave it out.")
    if content.startswith(NPY_MARK):
        return document_of(read_npy(content, limits, notes), limits)
    if content.startswith(b"PAR1") and b"\0" in content[:100]:
        return read_parquet(content, limits, notes)
    for signature, what in _REFUSED.items():
        if re.match(signature, content[:1000]):
            raise BadInputError(f"The file is {what}. Save the table as CSV or xlsx.")
    text = decoded(content, reading.encoding, notes)
    if not text.head().strip() and len(content) < 2**16:
        raise BadInputError("The file is empty. Save it again.")
    return read_json(text, limits, notes) if looks_like_json(text) else text


def document_in(
    content: bytes, reading: Reading, limits: Limits, notes: Notes, is_market: bool = True
) -> Document:
    source = open_file(content, reading, limits, notes, is_market)
    if isinstance(source, FactorDocument):
        raise BadInputError("The file is a factor model. Send it alone, as `file`.")
    return Document(read_delimited(source, limits, notes)) if isinstance(source, Text) else source
