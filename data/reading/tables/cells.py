"""What one cell holds."""

import re
import unicodedata
from enum import Enum, auto

from kfolio.data.options import DecimalMark
from kfolio.data.reading.tables.dates import date_parts


class Content(Enum):
    GAP = auto()
    NUMBER = auto()
    DATE = auto()
    TEXT = auto()


_GAP = re.compile(
    r"[-–—.?]*|[+-]?nan|n[./]?a\.?|n\.?d\.?|<na>|null|none|nil|nat|missing|\\n|@na"
    r"|#(n/a.*|na|nv|(value|div/0|ref|num|null|wert|valeur)!|name\?)",
    re.IGNORECASE,
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[£¥€₹₩₽₺₪฿₫円元]|USD|EUR|GBP|GBp|GBX|CHF|JPY|CNY|HKD|CAD|AUD|SEK|NOK|DKK|PLN"
    r"|INR|BRL|ZAR|KRW|RUB|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|руб\.?)"
)
_FORMATTED_NUMBER = re.compile(
    rf"(?P<open>\(?) ?(?P<sign>[+-]?) ?(?:{_CURRENCY} ?)?(?P<inner>[(+-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.])?(?:[eE][+-]?\d+)?)"
    rf"(?P<after>[)-]?) ?(?:(?P<percent>%)|{_CURRENCY})? ?(?P<close>[)-]?)"
)
_DIGITS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"(\d*|[1-9]\d{0,2}(,\d\d)*([,' ]\d{3})+)(\.\d*)?([eE].*)?"),
    "comma": re.compile(r"(\d*|[1-9]\d{0,2}([.' ]\d{3})+)(,\d*)?([eE].*)?"),
}
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_PLAIN_SIGNS = str.maketrans("−–’", "--'")
# INF in capitals is a ticker.
_PLAIN = re.compile(r"-?(\d+(\.\d*)?|[Ii]nf(inity)?)")
_WHOLE = re.compile(r"\d+(\.0*|[eE]\d+)?")
LONGEST_NUMBER = 400


def is_gap(cell: str) -> bool:
    return _GAP.fullmatch(cell) is not None


def number_in(cell: str, mark: DecimalMark) -> float | None:
    """Parses a number, with any thousands separators, currency, percent sign or brackets."""
    if len(cell) > LONGEST_NUMBER:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    match = _FORMATTED_NUMBER.fullmatch(cell.lstrip("'"))
    if match is None or not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    signs = "".join(match.group("open", "sign", "inner", "after", "close"))
    if signs not in ("", "+", "-", "()"):
        return None
    value = float(match["digits"].translate(_TO_PYTHON[mark]))
    return (value if signs in ("", "+") else -value) / (100 if match["percent"] else 1)


def content_of(cell: str) -> Content:
    if _PLAIN.fullmatch(cell):
        return Content.NUMBER
    if is_gap(cell):
        return Content.GAP
    if number_in(cell, "point") is not None or number_in(cell, "comma") is not None:
        return Content.NUMBER
    return Content.DATE if date_parts(cell) else Content.TEXT


def is_whole(cell: str) -> bool:
    """Whether a cell is a bare whole number, as a counter or a numeric ticker is."""
    return _WHOLE.fullmatch(cell) is not None


def is_measurement(cell: str) -> bool:
    """Whether a cell is a number other than a whole one, and so cannot be a name such as 7203."""
    return content_of(cell) is Content.NUMBER and not is_whole(cell)
