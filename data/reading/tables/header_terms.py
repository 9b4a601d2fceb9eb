"""The vocabulary of column titles. Titles are compared by their letters and digits alone."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum


class DataField(Enum):
    """The kind of data that a column has for an asset. The usable kinds come best first."""

    ADJUSTED = "adjusted close"
    CLOSE = "close"
    RETURN = "return"
    VALUE = "value"
    TRADING = "open, high, low or volume"
    OTHER = "other"


PRICE_FIELDS = (DataField.ADJUSTED, DataField.CLOSE)
USABLE = (*PRICE_FIELDS, DataField.RETURN, DataField.VALUE)


def word(header: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", header[:80]).casefold()))


def words(text: str) -> tuple[str, ...]:
    return tuple(map(word, text.split()))


CLOSE_WORDS = words("""close closelast closeprice priceclose closing closingprice dlyclose clspric
    schluss schlusskurs cloture cierre fechamento chiusura zamkniecie kapanış slotkoers 收盘 收盘价
    收盤 收盤價 終値 종가 закрытие ценазакрытия""")
_PRICE_WORDS = words("""price prices px nav prc dlyprc mthprc prccd prccm settle kurs цена""")
_LAST_WORDS = words("""last pxlast lastprice lasttradedprice ltp zuletzt dernier ultimo""")
# Of an asset's columns, the first kind here is read: the official close before the last trade.
_FIELD_WORDS = (
    (
        DataField.ADJUSTED,
        words("""adjclose adjustedclose adjusted closeadj closeadjusted adjprice adjustedprice
        priceadjusted adjcloseprice adjustedcloseprice adjustedclosingprice adjprc
        totalreturnindex totreturnindexgrossdvds totreturnindexnetdvds 調整後終値 수정종가"""),
    ),
    (DataField.CLOSE, CLOSE_WORDS),
    (DataField.CLOSE, _PRICE_WORDS),
    (DataField.CLOSE, _LAST_WORDS),
    (
        DataField.RETURN,
        words("""return returns ret dailyreturn dailyreturns weeklyreturn monthlyreturn
        monthlyreturns totalreturn simplereturn logreturn logreturns mthret dlyret rendite"""),
    ),
    (DataField.VALUE, words("value values")),
    (
        DataField.TRADING,
        words("""open high low volume openprice highprice lowprice pxopen pxhigh pxlow pxvolume
        eroffnung hoch tief volumen ouv plushaut plusbas apertura abertura maximo minimo maxima
        minima otwarcie najwyzszy najnizszy wolumen 开盘 最高 最低 开盘价 最高价 最低价
        開盤價 最高價 最低價 成交量 始値 高値 安値 出来高 시가 고가 저가 거래량 откр открытие
        макс максимум мин минимум объем"""),
    ),
    (
        DataField.OTHER,
        words("""vol dividends dividend stocksplits capitalgains change chg changepercent openint
        openinterest adjopen adjhigh adjlow adjvolume vwap turnover marketcap repaired splitfactor
        divcash dividendamount splitcoefficient transactions trades per retx shrout var variation
        prevclose preclose pctchg изм"""),
    ),
)
_PREFERENCES = {
    spelling: at for at, (_, spellings) in enumerate(_FIELD_WORDS) for spelling in spellings
}

# Best first.
ASSET_WORDS = words("""ticker tickers symbol symbols tic ric permno isin cusip sedol asset assets
    assetid security stock instrument fund name code tscode id variable series company""")
# What other exchanges call the column of tickers.
CODE_WORDS = words(
    "secid tckrsymb scripcode sccode stockcode 代码 股票代码 证券代码 종목코드 銘柄コード тикер"
)
DATE_WORDS = words("""date dates datetime timestamp time datum fecha data tradedate caldt datadate
    yyyymm yyyymmdd period periods periode dateid asof asofdate dlycaldt mthcaldt
    日期 交易日期 日付 일자 날짜 дата""")
# Longest first.
CALENDAR_WORDS = words("year quarter month week day")
COUNTER_WORDS = words("t x n no nr id idx index row obs observation step level0")

_MEANS = re.compile(r"mean|return|expected|average|rendite|^(mu|μ|er|ret|expret|avg|alpha)$")
_VOLATILITY = re.compile(r"volatil|deviation|stdev|stddev|^(vol|vols|sd|std|sigma|σ|risk)$")
_PERCENT = re.compile(
    r"(?<![\d\s])\s*[%％]|^\s*[%％]|(?<![a-z])(pct|per ?cent)(?![a-z])", re.IGNORECASE
)
_NUMBERED = re.compile(r"(\D*?)(\d{1,9})\D{0,2}")
_FLATTENED = (
    re.compile(r"\(\s*'(.*)',\s*'(.*)'\s*\)"),
    re.compile(r"(.+?)[ ._:|/-]+((?:adj\w*[ ._]*)[a-z]*)", re.IGNORECASE),
    re.compile(r"(.+)[ ._:|/-]+(.+)"),
    re.compile(r"((?:adj[a-z]*[ ._]+)?[^ ._:|/-]+)[ ._:|/-]+(.+)", re.IGNORECASE),
)


def folded(name: str) -> str:
    """A name with its letter case, spacing and Unicode form normalised, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def preference(header: str) -> int:
    """The rank of a title among the known fields. The column with the lowest is read."""
    # Some feeds number their fields ("4. close"), and some add a unit ("Close (USD)").
    spelling = word(re.sub(r"^\d\. |\(\S{1,5}\)$", "", header))
    return _PREFERENCES.get(spelling, len(_FIELD_WORDS))


def field_of(header: str) -> DataField | None:
    at = preference(header)
    return _FIELD_WORDS[at][0] if at < len(_FIELD_WORDS) else None


def split_field(header: str) -> tuple[str, str] | None:
    """The asset and the field, as spelled in AAPL.Close, Close_AAPL or ('Close', 'AAPL')."""
    for pattern in _FLATTENED:
        if match := pattern.fullmatch(header[:200]):
            for asset, field_name in (match.groups(), match.groups()[::-1]):
                if field_of(field_name):
                    return asset, field_name
    return None


def is_unnamed(header: str) -> bool:
    """Whether a header is blank, or what pandas, Arrow or R put in place of a blank."""
    return bool(re.fullmatch(r"|Unnamed: \d+.*|__index_level_\d+__|\.\.\.\d+|#", header))


def is_like_ticker(header: str) -> bool:
    return len(header) <= 4 and header.isupper()


def names_time(header: str) -> bool:
    spelling = word(header)
    return spelling in DATE_WORDS or spelling in CALENDAR_WORDS


def says_percent(header: str) -> bool:
    return bool(_PERCENT.search(header))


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
