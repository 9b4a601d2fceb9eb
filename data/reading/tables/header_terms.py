"""What headers call things. Headers are compared by their letters and digits alone."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum


class Field(Enum):
    """What a column says about an asset. Those that can be used come best first."""

    ADJUSTED = "adjusted close"
    CLOSE = "close"
    RETURN = "return"
    VALUE = "value"
    OTHER = "other"


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_FIELD_WORDS = {
    Field.ADJUSTED: """adjclose adjustedclose adjusted closeadj closeadjusted adjprice adjustedprice
        priceadjusted adjcloseprice adjustedcloseprice adjustedclosingprice adjprc
        totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds""",
    Field.CLOSE: """close closelast last price prices px pxlast closeprice priceclose closingprice
        lastprice nav prc prccd prccm settle schluss schlusskurs kurs zuletzt dernier cloture
        cierre ultimo fechamento chiusura zamkniecie 收盘 收盘价 終値 종가""",
    Field.RETURN: """return returns ret dailyreturn dailyreturns weeklyreturn monthlyreturn
        monthlyreturns totalreturn simplereturn logreturn logreturns mthret dlyret rendite""",
    Field.VALUE: "value values",
    Field.OTHER: """open high low volume vol dividends dividend stocksplits capitalgains change chg
        changepercent openint openinterest adjopen adjhigh adjlow adjvolume vwap pxopen pxhigh pxlow
        pxvolume openprice highprice lowprice turnover marketcap repaired splitfactor divcash
        dividendamount splitcoefficient transactions trades per retx shrout eroffnung hoch tief
        volumen ouv plushaut plusbas apertura abertura maximo minimo maxima minima var variation
        otwarcie najwyzszy najnizszy wolumen 开盘 最高 最低 成交量 始値 高値 安値 出来高""",
}
_FIELDS = {
    unicodedata.normalize("NFKD", spelling): field
    for field, text in _FIELD_WORDS.items()
    for spelling in text.split()
}

# Best first.
ASSET_WORDS = _words("""ticker tickers symbol symbols tic ric permno isin cusip sedol asset assets
    assetid security stock instrument fund name code tscode id variable series company""")
DATE_WORDS = _words("""date dates datetime timestamp time datum fecha data tradedate caldt datadate
    yyyymm yyyymmdd period periods periode dateid asof asofdate""")
# Longest first.
CALENDAR_WORDS = _words("year quarter month week day")
COUNTER_WORDS = _words("t x n no nr id idx index row obs observation step level0")

_MEANS = re.compile(r"mean|return|expected|average|rendite|^(mu|μ|er|ret|expret|avg|alpha)$")
_VOLATILITY = re.compile(r"volatil|deviation|stdev|stddev|^(vol|vols|sd|std|sigma|σ|risk)$")
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})\D{0,2}")
_FLATTENED = (
    re.compile(r"\(\s*'(.*)',\s*'(.*)'\s*\)"),
    re.compile(r"(.+?)[ ._:|/-]+((?:adj\w*[ ._]*)[a-z]*)", re.IGNORECASE),
    re.compile(r"(.+)[ ._:|/-]+(.+)"),
    re.compile(r"((?:adj[a-z]*[ ._]+)?[^ ._:|/-]+)[ ._:|/-]+(.+)", re.IGNORECASE),
)


def word(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header[:80]).casefold()))


def folded(name: str) -> str:
    """The same for names that differ only in letter case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def field_of(header: str) -> Field | None:
    # Some feeds number their fields ("4. close"), and some add a unit ("Close (USD)").
    return _FIELDS.get(word(re.sub(r"^\d\. |\(\S{1,5}\)$", "", header)))


def split_field(header: str) -> tuple[str, Field] | None:
    """The asset and field of a header such as AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    for pattern in _FLATTENED:
        if match := pattern.fullmatch(header[:200]):
            for asset, field_name in (match.groups(), match.groups()[::-1]):
                if field := field_of(field_name):
                    return asset, field
    return None


def is_unnamed(header: str) -> bool:
    """Whether a header is blank, or what pandas, Arrow or R put in place of a blank."""
    return bool(re.fullmatch(r"|Unnamed: \d+.*|__index_level_\d+__|\.\.\.\d+|#", header))


def names_time(header: str) -> bool:
    spelling = word(header)
    return spelling in DATE_WORDS or spelling in CALENDAR_WORDS


def names_means(header: str) -> bool:
    return bool(_MEANS.search(word(header))) and not names_volatility(header)


def names_volatility(header: str) -> bool:
    return bool(_VOLATILITY.search(word(header)))


def numbering(labels: Sequence[str]) -> tuple[str, list[int]] | None:
    """The prefix and numbers of labels such as "Week 1", "Week 2"."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(matches) < len(labels) or len({match[1] for match in matches}) != 1:
        return None
    return word(matches[0][1]), [int(match[2]) for match in matches]


def are_positions(labels: Sequence[str]) -> bool:
    """Whether labels are those that R or pandas give to things with no name."""
    prefix, numbers = numbering(labels) or ("none", [0])
    counts_up = numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    padded = any(label.startswith("0") and label != "0" for label in labels)
    return prefix in ("", "v", "x") and numbers[0] <= 1 and counts_up and not padded
