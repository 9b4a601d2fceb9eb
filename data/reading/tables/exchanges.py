"""The exchange in a ticker such as 7203.T, AAPL UW Equity or NSE:INFY."""

import re
from typing import NamedTuple


class Venue(NamedTuple):
    """Exchanges on which one ticker means one company, and what they mostly quote in."""

    place: str
    currency: str


# For each venue: Yahoo's and Reuters' suffixes, Bloomberg's codes, and Google's prefixes.
# A and B are left out, since they are classes of shares.
_EXCHANGES = {
    Venue("US", "USD"): ".US .O .OQ .N .K US UW UN UQ UR UA UP UF NYSE: NASDAQ: NYSEARCA: AMEX:",
    Venue("CA", "CAD"): ".TO .V .NE .CN CN CT CV TSX:",
    Venue("MX", "MXN"): ".MX MM MF",
    Venue("BR", "BRL"): ".SA BZ BS BVMF:",
    Venue("GB", "GBX"): ".L .UK .LSE LN LON: LSE:",
    Venue("IE", "EUR"): ".IR ID",
    Venue("DE", "EUR"): ".DE .F .XETRA GR GY GF ETR: FRA: XETR:",
    Venue("FR", "EUR"): ".PA FP EPA:",
    Venue("NL", "EUR"): ".AS NA AMS:",
    Venue("BE", "EUR"): ".BR BB EBR:",
    Venue("ES", "EUR"): ".MC SM SQ BME:",
    Venue("PT", "EUR"): ".LS PL",
    Venue("IT", "EUR"): ".MI IM BIT:",
    Venue("CH", "CHF"): ".SW .S .VX SW SE VX SWX:",
    Venue("AT", "EUR"): ".VI AV",
    Venue("SE", "SEK"): ".ST SS STO:",
    Venue("NO", "NOK"): ".OL NO",
    Venue("DK", "DKK"): ".CO DC CPH:",
    Venue("FI", "EUR"): ".HE FH HEL:",
    Venue("PL", "PLN"): ".WA PW",
    Venue("TR", "TRY"): ".IS TI",
    Venue("IL", "ILS"): ".TA IT",
    Venue("SA", "SAR"): ".SR AB",
    Venue("ZA", "ZAR"): ".JO SJ JSE:",
    Venue("IN", "INR"): ".NS .BO .NSE .BSE IN IS IB NSE: BSE: BOM:",
    Venue("JP", "JPY"): ".T .JP JP JT TYO:",
    Venue("KR", "KRW"): ".KS .KQ KS KP KQ KRX:",
    Venue("HK", "HKD"): ".HK HK HKG:",
    Venue("TW", "TWD"): ".TW .TWO TT TPE:",
    # One code may be a share in Shenzhen and an index in Shanghai.
    Venue("Shanghai", "CNY"): ".SS .SH CG C1 SHA:",
    Venue("Shenzhen", "CNY"): ".SZ CS C2 SHE:",
    Venue("SG", "SGD"): ".SI SP SGX:",
    Venue("MY", "MYR"): ".KL MK",
    Venue("TH", "THB"): ".BK TB",
    Venue("ID", "IDR"): ".JK IJ",
    Venue("AU", "AUD"): ".AX AU AT ASX:",
    Venue("NZ", "NZD"): ".NZ NZ",
}
_VENUES = {code: venue for venue, codes in _EXCHANGES.items() for code in codes.split()}
_SPELLINGS = (
    re.compile(r"(?P<ticker>.+)(?P<code>\.[A-Z]+)"),
    re.compile(r"(?P<ticker>\S+(?: \w)?) +(?P<code>\w\w)(?: EQUITY)?"),
    re.compile(r"(?P<code>[A-Z]+:)(?P<ticker>.+)"),
)


def ticker_and_venue(name: str) -> tuple[str, Venue | None]:
    """A name that shows no exchange is all ticker."""
    for spelling in _SPELLINGS:
        if (match := spelling.fullmatch(name.upper())) and match["code"] in _VENUES:
            return match["ticker"], _VENUES[match["code"]]
    return name, None
