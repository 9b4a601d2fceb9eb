"""Files in the shapes of brokers' and funds' exports. All names and figures are invented."""

import numpy as np
import pandas as pd
import pytest

from kfolio.request.errors import RequestError
from kfolio.request.mandate_files import with_mandate_files

# The last two are also words in a statement.
ASSETS = ["QLM", "TRVX", "OBN", "HLD", "DATA", "OPEN"]
LOTS = {"capital": 1e6}
# 100 at 40 and 80 at 75.
SHARES = {"QLM": 100, "TRVX": 80}
WEIGHTS = {"QLM": 0.4, "TRVX": 0.6}


def read(table, field="holdings", assets=ASSETS, columns=None, **fields):
    files = {f"{field}_file": table.encode(), f"{field}_columns": columns}
    found, warnings = with_mandate_files(fields | files, assets)
    return found["lots"]["holdings"] if "lots" in fields else found[field], " ".join(warnings)


def refused(table, *arguments, **fields):
    with pytest.raises(RequestError) as caught:
        read(table, *arguments, **fields)
    return str(caught.value)


STATEMENT = """Statement,Header,Field Name,Field Value
Statement,Data,Period,"April 11, 2025"
Net Asset Value,Header,Asset Class,Prior Total,Current Long,Current Short,Current Total,Change
Net Asset Value,Data,Stock,9000,10000,0,10000,1000
Performance,Header,Asset Category,Symbol,Prior Quantity,Current Quantity,Prior Price,\
Current Price,P/L
Performance,Data,Stocks,QLM,70,100,38,40,209
Performance,Data,Stocks,OBN,5,0,20,--,12
Performance,Data,Stocks,TRVX,80,80,70,75,400
Performance,Data,Forex,EUR,200,300,1.1,1.1,0
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Open,Quantity,Mult,\
Cost Price,Cost Basis,Close Price,Value,Unrealized P/L,Code
Open Positions,Data,Summary,Stocks,EUR,QLM,-,100,1,36,3600,40,4000,400,
Open Positions,Data,Lot,Stocks,EUR,QLM,"2024-03-05, 10:00:00",70,,36,2520,40,2800,280,LT
Open Positions,Data,Lot,Stocks,EUR,QLM,"2025-03-05, 10:00:00",30,,36,1080,40,1200,120,ST
Open Positions,Data,Summary,Stocks,EUR,TRVX,-,80,1,50,4000,75,6000,2000,
Open Positions,Data,Lot,Stocks,EUR,TRVX,"2023-03-05, 10:00:00",80,,50,4000,75,6000,2000,LT
Open Positions,Total,,Stocks,EUR,,,,,,7600,,10000,2400,
Open Positions,Total,,Stocks,USD,,,,,,8360,,11000,2640,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity,T. Price,Proceeds
Trades,Data,Order,Stocks,EUR,QLM,"2025-03-05, 10:00:00",30,36,-1080
Trades,Data,Order,Stocks,EUR,OBN,"2025-03-06, 10:00:00",-5,22,110
Instruments,Header,Asset Category,Symbol,Description,Conid,Multiplier
Instruments,Data,Stocks,QLM,QUILLMERE,1234,1
Instruments,Data,Stocks,OBN,OBANA,1235,1
Codes,Header,Code,Meaning
Codes,Data,LT,Long term
"""
PLEDGES = """Symbol,Quantity Available,Quantity Discrepant,Quantity Long Term,\
Quantity Pledged (Margin),Average Price,Previous Closing Price,Unrealized P&L
QLM,100,0,10,0,32.5,40,750
TRVX,80,0,25,{},41,75,2720
"""
ACCOUNTS = {
    "statement": STATEMENT,
    "pledges": ",Client ID,AB1\n,Invested Value,6530\n,Present Value,10000\n"
    + "".join(f",{line}\n" for line in PLEDGES.format(0).splitlines()),
    "amount": "ISIN,Amount,Closing,Value in EUR\nQLM,100,40.00,4000\nTRVX,80,75.00,6000",
    "untitled local value": """Product,Symbol/ISIN,Amount,Closing,Local value,,Value in EUR
QUILLMERE,QLM,100,44.00,USD,4400.00,4000.00
TARVEX,TRVX,80,75.00,EUR,6000.00,6000.00""",
    "currency in the cell": """Product,Symbol/ISIN,Aantal,Slotkoers,Lokale waarde,Waarde in EUR
QUILLMERE,QLM,100,"44,00",USD 4400.00,"4000,00"
TARVEX,TRVX,80,"75,00",EUR 6000.00,"6000,00\"""",
    "converted values": """Symbol,Currency,Qty,Price,Market Value
QLM,JPY,100,6000,4000\nTRVX,USD,80,75,6000""",
    "cost beside value": """Instrument,Qty.,Avg. cost,LTP,Invested,Worth,P&L
QLM,100,30,40,3000,4000,1000\nTRVX,80,50,75,4000,6000,2000""",
    "current price": "Symbol,Purchase Price,Current Price,Quantity\nQLM,35,40,100\nTRVX,45,75,80",
    "sales": """Symbol,Current Price,Trade Date,Purchase Price,Quantity,Transaction Type
$$CASH_TX,,20250101,,500,DEPOSIT
QLM,40,20250107,35.20,130,BUY\nQLM,40,20250307,38.20,30,SELL\nTRVX,75,20250207,45.20,80,BUY""",
    "sales under any title": """Symbol,Art,Qty,Price
QLM,Kauf,130,40\nQLM,Verkauf,30,40\nTRVX,Kauf,80,75""",
    "ratings and terms": """Symbol,Rating,Term,Qty,Price
QLM,Sell,Short,30,40\nQLM,Sell,Long,70,40\nTRVX,Buy,Long,80,75""",
    "dated lots": """Symbol,Acquired,Qty,Value\nQLM,,100,4000\nQLM,2024-01-05,60,2400
QLM,2024-02-05,40,1600\nTRVX,,80,6000\nTRVX,2024-01-05,80,6000""",
    "equal purchases": """Symbol,Acquired,Qty,Value\nQLM,2024-01-05,50,2000\nQLM,2024-02-05,50,2000
TRVX,2024-01-05,40,3000\nTRVX,2024-02-05,40,3000""",
    "trades above": """Trade Date,Symbol,Shares,Amount\n2024-01-05,QLM,10,-350\n2024-01-05,OBN,1,-9
Name,Symbol,Shares,Share Price,Total Value\nQ,QLM,100,40,4000\nT,TRVX,80,75,6000""",
    "owners": "Name,Symbol,Qty,Value\nAlice,QLM,60,2400\nBob,QLM,40,1600\nAlice,TRVX,80,6000",
    "one sign": "Symbol,Currency,Qty,Value\nQLM,USD,100,$4000\nTRVX,EUR,80,$6000",
    "one currency": "Symbol,Currency,Qty,Value\nQLM,USD,100,4000\nTRVX,usd.,80,6000",
    "korean": "종목코드,매도가능수량,보유수량,평가금액\nQLM,60,100,4000\nTRVX,80,80,6000",
    "a remark": "Symbol,Note,Qty,Value\nQLM,,30,1200\nQLM,Lot 2,70,2800\nTRVX,,80,6000",
    "sections": "Stocks,Qty,Value\nQLM,100,4000\nFunds,Qty,Value\nTRVX,80,6000",
    "a table for each account": """Positions for All-Accounts as of 04/11/2025
Individual ...123
Symbol,Qty (Quantity),Price,Mkt Val (Market Value),% of Acct
QLM,50,$40.00,"$2,000.00",100%
Account Total,--,--,"$2,000.00",--
Roth IRA ...456
Symbol,Qty (Quantity),Price,Mkt Val (Market Value),% of Acct
QLM,50,$40.00,"$2,000.00",25%
TRVX,80,$75.00,"$6,000.00",75%
Account Total,--,--,"$8,000.00",--""",
    "accounts": """Account,Symbol,Qty,Price,Weight
1,QLM,50,40,1\n2,QLM,50,40,1\n3,TRVX,80,75,1""",
}


@pytest.mark.parametrize("shape", ACCOUNTS)
def test_an_account_gives_its_shares_and_its_weights(shape):
    assert read(ACCOUNTS[shape], lots=LOTS)[0] == SHARES
    assert read(ACCOUNTS[shape])[0] == pytest.approx(WEIGHTS)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("statement", "3 rows of lots"),
        ("statement", "Only one table was read"),
        ("statement", "only in other tables: 'OBN'"),
        ("pledges", "'Quantity Available' was read"),
        ("sales", "sales were subtracted"),
        ("accounts", "3 accounts ('1', '2', '3'), which were added up"),
        ("a table for each account", "2 tables"),
    ],
)
def test_what_was_done_to_the_rows_is_said(shape, words):
    assert words in read(ACCOUNTS[shape], lots=LOTS)[1]


FUND = """Larkspur World Fund
Fund Holdings as of,"Apr 11, 2025"
Shares Outstanding,"4,200,000.00"
Stock,"-"
Bond,"-"

Ticker,Name,Sector,Market Value,Weight (%),Notional Value,Quantity,Price,FX Rate,Market Currency
QLM,QUILLMERE INC,Software,"400,000.00",40.10,"400,000.00","10,000.00",40.00,1.00,USD
TRVX,TARVEX KK,Energy,"600,000.00",60.10,"600,000.00","8,000.00",75.00,150.00,JPY
"""
FUNDS = {
    "preamble": FUND,
    "preamble without figures": FUND.replace('"4,200,000.00"', "-"),
    "unknown titles": "Fund,Lark\nKürzel,Name,Sektor,Gewichtung (%)\n"
    'QLM,Q AG,Software,"40,00"\nTRVX,TRVX,Energy,"60,00"',
    "two weights": """Ticker,Sector,Market Value,Notional Weight,Market Weight
QLM,Software,400,45,40\nTRVX,Energy,600,55,60""",
}


@pytest.mark.parametrize("shape", FUNDS)
def test_a_fund_gives_its_weights_and_its_sectors(shape):
    assert read(FUNDS[shape], "benchmark")[0] == pytest.approx(WEIGHTS)
    assert read(FUNDS[shape], "groups")[0] == [
        {"name": "Software", "assets": ["QLM"]},
        {"name": "Energy", "assets": ["TRVX"]},
    ]


def test_the_column_with_most_of_the_markets_names_has_the_assets():
    table = "Kürzel,Name,Gewicht\nQLM,Q AG,40\nTRVX,TRVX,25\nOBN,OBN,20\nHLD,H SE,15"
    assert read(table)[0] == {"QLM": 0.4, "TRVX": 0.25, "OBN": 0.2, "HLD": 0.15}
    options = "Symbol,Underlying,Qty\nQLM,QLM,1\nTRVX,TRVX,2\nOBN 250620C50,OBN,3"
    assert "OBN 250620C50" in refused(options, lots=LOTS)


def test_a_product_finds_the_values_in_any_language():
    table = """Produkt,Symbol/ISIN,Množství,Uzavírací,Hodnota,,Hodnota v EUR
CASH & CASH FUND (EUR),,,,EUR,"2500,00","2500,00"
Q,QLM,100,"44,50",USD,"4450,00","4000,00"\nT,TRVX,50,"70,00",EUR,"3500,00","3500,00\""""
    assert read(table)[0] == {"QLM": 0.4, "TRVX": 0.35}


@pytest.mark.parametrize("seed", range(20))
def test_columns_are_found_in_any_order_among_others(seed):
    random = np.random.default_rng(seed)
    count = random.integers(3, 30)
    assets = [f"A{number}" for number in range(count)]
    shares, price = random.integers(2, 900, count), random.uniform(5, 500, count).round(2)
    columns = {"xa": assets, "xb": shares, "Close": price, "xc": (shares * price).round(2)}
    columns |= {f"y{n}": random.uniform(1, 1e4, count).round(2) for n in range(3)}
    table = pd.DataFrame(columns)[random.permutation(list(columns))].to_csv(index=False)
    assert read(table, assets=assets, lots=LOTS)[0] == dict(zip(assets, shares, strict=True))
    weights = dict(zip(assets, shares * price / (shares @ price), strict=True))
    assert read(table, assets=assets)[0] == pytest.approx(weights)


@pytest.mark.parametrize(
    ("table", "in_shares", "words", "columns"),
    [
        (
            "Symbol,Amount,Price\nQLM,100,40\nTRVX,80,75",
            False,
            "shares or money",
            {"quantity": "amount"},
        ),
        (
            "Symbol,Amount,Price\nQLM,400,9\nTRVX,600,7",
            False,
            "shares or money",
            {"value": "Amount"},
        ),
        (
            "Symbol,Qty,Purchase Price\nQLM,100,40\nTRVX,80,75",
            False,
            "today's",
            {"price": "Purchase Price"},
        ),
        (
            "Symbol,Weight A,Weight B\nQLM,.5,.4\nTRVX,.5,.6",
            False,
            "'Weight B'",
            {"weight": "Weight B"},
        ),
        ("QLM,7,400\nTRVX,2,600", False, "'column 3'", {"value": "column 3"}),
        ("Symbol,Ccy,Value\nQLM,USD,400\nTRVX,JPY,600", False, "currencies", {"value": "Value"}),
        ("Old,New,Weight\nTRVX,QLM,.4\nQLM,TRVX,.6", False, "'Old', 'New'", {"asset": "New"}),
        ("Symbol,Bestand\nQLM,100\nTRVX,80", True, "Name one quantity", {"quantity": "Bestand"}),
        (PLEDGES.format(5), True, "Pledged", {"quantity": "Quantity Available"}),
        (
            "Symbol,Qty Available,Qty Discrepant\nQLM,100,200\nTRVX,80,90",
            True,
            "'Qty Discrepant'",
            {"quantity": "Qty Available"},
        ),
        ("Symbol,Qty A,Qty B\nQLM,200,100\nTRVX,90,80", True, "'Qty A'", {"quantity": "Qty B"}),
        (
            "Symbol,Qty,Price\nOBN,1,2\nTicker,Units,Last\nQLM,100,40\nTRVX,80,75",
            True,
            "line 2 and line 4",
            {"quantity": "Units"},
        ),
        (
            "Who,Symbol,Qty\nA,QLM,50\nB,QLM,30\nC,QLM,20\nA,TRVX,40\nB,TRVX,30\nC,TRVX,10",
            True,
            "may be their summary",
            {"account": "Who"},
        ),
    ],
)
def test_what_a_file_leaves_open_is_refused_until_a_column_is_named(
    table, in_shares, words, columns
):
    fields = {"lots": LOTS} if in_shares else {}
    message = refused(table, **fields)
    assert words in message
    assert "`holdings_columns`" in message
    assert read(table, columns=columns, **fields)[0] == (SHARES if in_shares else WEIGHTS)


MIXED = "Currency,Symbol,Quantity,Close Price,Value\nUSD,QLM,100,180,18000\nJPY,OBN,200,1100,220000"


@pytest.mark.parametrize(
    ("table", "columns", "words"),
    [
        (MIXED, None, "several currencies ('JPY', 'USD')"),
        (MIXED, {"value": "Value"}, "several currencies"),
        (MIXED.replace("Currency", "Mena").replace(",Value", ",Cost"), None, "several currencies"),
        ("Symbol,Value\nQLM,$400\nTRVX,¥60000", None, "several currencies"),
        ("Symbol,Ccy,Qty,Price,Value\nQLM,USD,1,4,4\nOBN,GBP,2,500,10", None, "several currencies"),
        ("Symbol,Ccy,Value\nQLM,USD,$400\nTRVX,CAD,$600", None, "several currencies"),
        ("Name,Symbol,Ccy,Value\nQ,QLM,USD,4\nCash,,JPY,900", None, "several currencies"),
        ("Symbol,Qty,Price\nQLM,1,40\nOBN.T,2,900", None, "several currencies"),
        (
            "Date,Symbol,Value\n2025-01-31,QLM,4\n2025-01-31,OBN,5\n2025-02-28,QLM,4\n"
            "2025-02-28,OBN,5",
            None,
            "several dates",
        ),
        ("Account,Symbol,Weight\nA,QLM,100%\nB,TRVX,100%", None, "several accounts"),
        ("Symbol,Type,Qty,Price\nQLM,Buy,9,30\nQLM,Sell,2,50", None, "one price for each"),
        ("Symbol,Type,Qty,Price\nQLM,Buy,9,30\nQLM,Split,9,30", None, "'Split' at line 3"),
        ("As of,Symbol,Value\n2025-01-31,QLM,4\n2025-02-28,QLM,5", None, "several dates"),
        ("Symbol,Name,Value\nQLM,Quill Inc,4\nQLM,Quai SA,5\nOBN,Obana,1", None, "'Quai SA'"),
        (MIXED, {"weight": "Weight"}, "no column has that title. The file has 'Currency'"),
        (MIXED, {"weight": "column 9"}, "the file has 5 columns"),
        (MIXED, {"asset": "Currency"}, "No table has the columns"),
        (MIXED, {"value": "Value", "price": "value"}, "another role"),
        (MIXED, {"value": "Currency"}, "Currency"),
        (MIXED, {"shares": "Quantity"}, 'unknown field, "shares"'),
        ("Symbol,W,W\nQLM,.1,.2\nOBN,.3,.4", {"weight": "W"}, "'column 2', 'column 3'"),
    ],
)
def test_what_would_be_misread_is_refused(table, columns, words):
    assert words in refused(table, columns=columns)


def test_shares_need_no_one_currency():
    assert read(MIXED, lots=LOTS)[0] == {"QLM": 100, "OBN": 200}


def test_columns_need_their_file():
    with pytest.raises(RequestError, match="no `groups_file`"):
        with_mandate_files({"groups_columns": {"label": "Sector"}}, ASSETS)


def test_a_refusal_says_which_columns_were_read():
    message = refused("Symbol,Qty,Price\nQLM,1,2\nGONE,3,4")
    assert "asset from 'Symbol', quantity from 'Qty', price from 'Price'" in message


@pytest.mark.parametrize(
    ("label", "assets", "meant"),
    [
        ("QUILMR", ["QUILMR.NS"], "QUILMR.NS"),
        ("7203", ["7203.T"], "7203.T"),
        ("700", ["0700.HK"], "0700.HK"),
        ("QLM UW", ["QLM"], "QLM"),
        ("BRK/B UN Equity", ["BRK-B", "BRK-A"], "BRK-B"),
        ("NSE:QUILMR", ["QUILMR.NS"], "QUILMR.NS"),
        ("SAN FP", ["SAN.PA", "SAN.MC"], "SAN.PA"),
        ("SAN", ["SAN", "SAN.MC"], "SAN"),
        ("SAN", ["SAN.PA", "SAN.MC"], None),
        ("SAN.PA", ["SAN.MC"], None),
        ("BRK", ["BRK.B"], None),
        ("BRK.A", ["BRK"], None),
        ("OBN.L", [], None),
    ],
)
def test_a_name_matches_across_exchanges_if_one_asset_fits(label, assets, meant):
    table = f"Symbol,Qty\nOBN,1\n{label},2"
    if meant is None:
        assert f'shares of "{label}"' in refused(table, assets=["OBN", *assets], lots=LOTS)
    else:
        assert read(table, assets=["OBN", *assets], lots=LOTS)[0] == {"OBN": 1, meant: 2}


SECTORS = "Name,Ticker,Weight,Sector,Currency\nQuill,QLM,40,-,USD\nTarvex,TRVX,60,-,USD"


def test_an_empty_column_of_sectors_is_not_replaced_by_a_guess():
    assert "'Sector' is empty" in refused(SECTORS, "groups")
    assert "'Sector' is empty" in refused(SECTORS, "groups", columns={"label": "Sector"})
    groups, _ = read(SECTORS, "groups", columns={"label": "Currency"})
    assert groups == [{"name": "USD", "assets": ["QLM", "TRVX"]}]


def test_one_ticker_for_two_companies():
    table = "Ticker,Name,Sector,Weight\nQLM,Quill Inc,Software,{}\nOBN,Obana,Energy,{}\n"
    table += "QLM,Quai SA,Staples,0.2"
    assert "'QLM' stands for both" in refused(table.format(40, 59.8), "groups")
    assert "'QLM' stands for both" in refused(table.format(40, 59.8), "benchmark")
    assert "'QLM' stands for both" in read(table.format(0.3, 99.5), "benchmark")[1]


def test_an_asset_may_have_two_labels():
    groups, warnings = read("Ticker,Label\nQLM,Tech\nOBN,Tech\nQLM,Green", "groups")
    assert [group["assets"] for group in groups] == [["QLM", "OBN"], ["QLM"]]
    assert "several labels, and count under each: 'QLM'" in warnings


def lots_read(table, lots=None, **fields):
    files = {"holdings_file": table.encode(), "lots": lots or {}}
    found, warnings = with_mandate_files(fields | files, ASSETS)
    return found["lots"], " ".join(warnings)


VALUED = "Symbol,Quantity,Price,Market Value\nQLM,100,40,4000\nTRVX,80,75,6000\n"


@pytest.mark.parametrize(
    ("table", "cash"),
    [
        (
            VALUED + 'Cash & Cash Investments,--,--,"$1,250.50"\nAccount Total,--,--,11250.50',
            1250.5,
        ),
        (VALUED + "SWEEP**,,,300\nPending Activity,,,-50\nTotal cash,,,250", 250),
        (VALUED + "Money market fund,3,100,300", 300),
        (VALUED + "Total cash,,,700\nTotal cash and shares,,,10700", 700),
        ("Symbol,Quantity,Price\nQLM,100,40\nTRVX,80,75\nCash,420,", 420),
        ("Symbol,Quantity\nQLM,100\nTRVX,80\nUSD,-12.5", -12.5),
        (VALUED, 0),
    ],
)
def test_with_no_capital_the_cash_is_read_from_the_file(table, cash):
    lots, warnings = lots_read(table)
    assert lots == {"cash": cash, "holdings": SHARES}
    assert "`lots.cash`" in warnings
    assert "passed over" not in warnings.lower()
    assert lots_read(table, {"cash": 5})[0]["cash"] == 5


def test_cash_in_two_currencies_is_not_added_up():
    with pytest.raises(RequestError, match="several currencies"):
        lots_read("Symbol,Quantity\nQLM,100\nTRVX,80\nUSD,10\nJPY,5000")


def test_holdings_that_the_market_lacks_are_handed_on_if_they_are_to_be_kept():
    table = VALUED + "GOLD,5,2000,10000"
    assert "other_assets" in refused(table)
    assert read(table, other_assets="keep")[0] == {"QLM": 0.2, "TRVX": 0.3, "GOLD": 0.5}
    assert lots_read(table, other_assets="keep")[0]["holdings"] == SHARES | {"GOLD": 5}


@pytest.mark.parametrize("title", ["Position Direction", "Position Side", "Holding Type"])
def test_a_short_is_marked_under_any_usual_title(title):
    table = f"Symbol,Quantity,{title}\nQLM,100,SHORT\nTRVX,80,LONG\n"
    assert read(table, lots=LOTS)[0] == {"QLM": -100, "TRVX": 80}


@pytest.mark.parametrize("row", ["QLM,Option", "OBN,Call", "QLM,FUT"])
def test_contracts_under_the_ticker_of_a_share_are_refused(row):
    table = f"Symbol,Security Type,Quantity\nQLM,Stock,100\n{row},2\nTRVX,Stock,80\n"
    assert "line 3 is marked" in refused(table, lots=LOTS)


def test_a_market_may_have_futures_of_its_own():
    table = "Symbol,Type,Quantity\nQLM,Future,100\nTRVX,Stock,80\n"
    assert read(table, lots=LOTS)[0] == SHARES


def test_two_wordings_of_a_name_at_one_price_are_one_company():
    table = "Symbol,Name,Quantity,Price\nQLM,Quillmere Inc,70,40\nQLM,QUILLMERE COM,30,{}\n"
    table += "TRVX,Travex,80,75\n"
    assert read(table.format(40), lots=LOTS)[0] == SHARES
    assert "stands for both" in refused(table.format(9), lots=LOTS)
