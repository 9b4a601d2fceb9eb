"""The exchange in a ticker such as 7203.T, AAPL UW Equity or NSE:INFY."""

import re

# For each country: Yahoo's and Reuters' suffixes, Bloomberg's codes, and Google's prefixes.
# A and B are left out, since they are classes of shares.
_EXCHANGES = {
    "US": ".US .O .OQ .N .K US UW UN UQ UR UA UP UF NYSE: NASDAQ: NYSEARCA: AMEX:",
    "CA": ".TO .V .NE .CN CN CT CV TSX:",
    "MX": ".MX MM MF",
    "BR": ".SA BZ BS BVMF:",
    "GB": ".L .UK .LSE LN LON: LSE:",
    "IE": ".IR ID",
    "DE": ".DE .F .XETRA GR GY GF ETR: FRA: XETR:",
    "FR": ".PA FP EPA:",
    "NL": ".AS NA AMS:",
    "BE": ".BR BB EBR:",
    "ES": ".MC SM SQ BME:",
    "PT": ".LS PL",
    "IT": ".MI IM BIT:",
    "CH": ".SW .S .VX SW SE VX SWX:",
    "AT": ".VI AV",
    "SE": ".ST SS STO:",
    "NO": ".OL NO",
    "DK": ".CO DC CPH:",
    "FI": ".HE FH HEL:",
    "PL": ".WA PW",
    "TR": ".IS TI",
    "IL": ".TA IT",
    "SA": ".SR AB",
    "ZA": ".JO SJ JSE:",
    "IN": ".NS .BO .NSE .BSE IN IS IB NSE: BSE: BOM:",
    "JP": ".T .JP JP JT TYO:",
    "KR": ".KS .KQ KS KP KQ KRX:",
    "HK": ".HK HK HKG:",
    "TW": ".TW .TWO TT TPE:",
    # One code may be a share in Shenzhen and an index in Shanghai.
    "Shanghai": ".SS .SH CG C1 SHA:",
    "Shenzhen": ".SZ CS C2 SHE:",
    "SG": ".SI SP SGX:",
    "MY": ".KL MK",
    "TH": ".BK TB",
    "ID": ".JK IJ",
    "AU": ".AX AU AT ASX:",
    "NZ": ".NZ NZ",
}
_COUNTRIES = {code: country for country, codes in _EXCHANGES.items() for code in codes.split()}
_SPELLINGS = (
    re.compile(r"(?P<ticker>.+)(?P<code>\.[A-Z]+)"),
    re.compile(r"(?P<ticker>\S+(?: \w)?) +(?P<code>\w\w)(?: EQUITY)?"),
    re.compile(r"(?P<code>[A-Z]+:)(?P<ticker>.+)"),
)


def ticker_and_country(name: str) -> tuple[str, str | None]:
    """A name that shows no exchange is all ticker."""
    for spelling in _SPELLINGS:
        if (match := spelling.fullmatch(name.upper())) and match["code"] in _COUNTRIES:
            return match["ticker"], _COUNTRIES[match["code"]]
    return name, None
