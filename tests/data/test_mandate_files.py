"""Holdings, benchmarks and classifications as files."""

import numpy as np
import pandas as pd
import pytest

from kfolio.request.errors import RequestError
from kfolio.request.mandate_files import with_mandate_files
from tests.data.examples import PRICES, as_bytes, saved, workbook

ASSETS = ["KO", "XOM", "BRK-B", "SPY", "NA"]
HELD = {"KO": 0.5, "XOM": 0.25, "BRK-B": 0.15}
SERIES = pd.Series(HELD)


def plain(assets=ASSETS, **fields):
    files = {name: as_bytes(value) for name, value in fields.items() if name.endswith("_file")}
    found, warnings = with_mandate_files(fields | files, assets)
    return found, " ".join(warnings)


def refused(**fields):
    with pytest.raises(RequestError) as caught:
        plain(**fields)
    return str(caught.value)


POSITIONS = {
    "no header": SERIES.to_csv(header=False),
    "pandas": SERIES.to_csv(),
    "numbered": SERIES.rename("w").reset_index().to_csv(),
    "one row": SERIES.to_frame().T.to_csv(index=False),
    "json": SERIES.to_json(),
    "json in percent": (100 * SERIES).to_json(),
    "workbook": saved(SERIES.rename("Weight (%)").to_excel),
    "workbook with a history": workbook(Holdings=SERIES.rename("Weight"), NAV=PRICES[:2]),
    "signs": "asset,share\nKO,50%\nXOM,25%\nBRK-B,15%\nTotal,90%",
    "percent": "Titel;Anteil\nko;50,0\nXOM;25,0\nBRK B;15,0\nCash;10,0\nSumme;100,0",
    "values": "Ticker,Value\nCASH,1000\nKO,5000\nXOM,2500\nBRK.B,1500\n,10000",
    "lots": "Symbol,Qty,Price\nKO,60,50\nXOM,25,100\nKO,40,50\nBRK/B,3,500\nUSD,1000,1",
    "unlisted cash": "Symbol,Market value\nKO,50\nXOM,25\nBRKB,15\nAccount Total,100",
    "broker": """"Positions for account Individual ...123 as of 04:00 PM ET, 2024/03/05"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Gain %","% of Acct",
"KO","COCA COLA","100","$50.00","$5,000.00","-1%","50%",
"XOM","EXXON, INC","25","$100.00","$2,500.00","3%","25%",
"BRK/B","BERKSHIRE","3","$500.00","$1,500.00","7%","15%",
"Cash & Cash Investments","--","--","--","$1,000.00","--","10%",
"Account Total","--","--","--","$10,000.00","2%","--",
""",
    "two accounts": """Account Number,Symbol,Description,Current Value,Percent Of Account,Type
Z1,SPAXX**,HELD IN MONEY MARKET,$1100.00,18.03%,Cash,
Z1,KO,COCA COLA,$5000.00,81.97%,Cash,
Z2,XOM,EXXON,$2500.00,62.50%,Cash,
Z2,BRKB,BERKSHIRE,$1500.00,37.50%,Margin,
Z2,Pending Activity,,-$100.00,,

"Date downloaded 03/05/2024 4:00 PM ET"
""",
    "trades below": """Account,Investment Name,Symbol,Shares,Share Price,Total Value,
1,Coca Cola,KO,100,50,5000,
1,Exxon,XOM,25,100,2500,
1,Berkshire,BRK B,3,500,1500,
1,Federal Money Market,VMFXX,1000,1,1000,

Account,Trade Date,Symbol,Type,Shares,Amount,
1,2024-01-05,KO,Buy,10,-500,
""",
    "fund": """Invented Core ETF
Fund Holdings as of,"Mar 05, 2024"
Shares Outstanding,"1,000.00"
Cash,"-"
\xa0
Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Price,Currency
"KO","COCA COLA","Staples","Equity","5,000.10","50.00","5,000.10","50.00","USD"
"XOM","EXXON","Energy","Equity","2,500.00","25.00","2,500.00","100.00","USD"
"BRKB","BERKSHIRE","Financials","Equity","1,500.00","15.00","1,500.00","500.00","USD"
"XTSLA","BLK CSH FND","Cash and/or Derivatives","Money Market","900.00","9.00","900","1","USD"
"USD","USD CASH","Cash and/or Derivatives","Cash","100.00","1.00","100.00","100.00","USD"
"ESH4","EMINI MAR 24","Cash and/or Derivatives","Futures","0.00","0.00","950.00","5.00","USD"
\xa0
"The content here is invented, and is 100% for a test."
""",
    "fund with its own ticker": """Fund Name:,Invented Trust
Ticker Symbol:,SPY
Holdings:,As of 05-Mar-2024

Name,Ticker,Identifier,Weight,Sector,Shares Held,Local Currency
COCA COLA,KO,191216100,50.0,-,100,USD
EXXON,XOM,30231G102,25.0,-,25,USD
BERKSHIRE,BRK.B,084670702,15.0,-,3,USD
US DOLLAR,-,999USDZ92,10.0,-,1000,USD
""",
}


@pytest.mark.parametrize("form", POSITIONS)
def test_positions(form):
    fields, _ = plain(holdings_file=POSITIONS[form], benchmark_file=POSITIONS[form], k=2)
    assert fields == {"holdings": pytest.approx(HELD), "benchmark": pytest.approx(HELD), "k": 2}


@pytest.mark.parametrize("seed", range(20))
def test_any_weights_in_any_unit(seed):
    random = np.random.default_rng(seed)
    assets = [str(number) for number in range(1, 300)]
    held = random.choice(assets, random.integers(2, 200), replace=False)
    weights = pd.Series(random.dirichlet(np.ones(len(held))), held)
    title, scale = [("weight", 1), ("weight", 100), ("%", 100), ("Market Value", 1e6)][seed % 4]
    table = (scale * weights).rename(title).rename_axis("asset").reset_index()
    fields, _ = plain(assets, holdings_file=table.to_csv(index=seed % 3 == 0))
    assert fields["holdings"] == pytest.approx(weights.to_dict())


def test_one_table_may_have_both_sets_of_weights():
    table = "Ticker,Active weight,Benchmark weight,Weight\nKO,0.1,0.6,0.7\nXOM,-0.1,0.4,0.3"
    fields, _ = plain(holdings_file=table, benchmark_file=table)
    assert fields == {"holdings": {"KO": 0.7, "XOM": 0.3}, "benchmark": {"KO": 0.6, "XOM": 0.4}}


def test_signs_and_rounding_are_left_for_the_request():
    fields, _ = plain(holdings_file="KO,130\nXOM,(30)\nNA,0.01")
    assert fields["holdings"] == pytest.approx({"KO": 1.3, "XOM": -0.3, "NA": 0.0001})
    fields, _ = plain(holdings_file="KO,33.34%\nXOM,33.34%\nNA,33.33%")
    assert fields["holdings"] == {"KO": 0.3334, "XOM": 0.3334, "NA": 0.3333}


def test_guesses_are_warned_of():
    _, warnings = plain(holdings_file=POSITIONS["percent"])
    for words in ("read as percent", "Read as cash: 'Cash' (10.00%)", "BRK B as BRK-B"):
        assert words in warnings
    assert not plain(holdings_file=POSITIONS["pandas"])[1]
    assert "'PEP' has no figure" in plain(holdings_file="Ticker,Weight\nKO,0.5\nPEP,n/a")[1]
    assert "Left out: 1 row" in plain(holdings_file=POSITIONS["trades below"])[1]


@pytest.mark.parametrize("name", ["PEP", "TOTAL", "Total Return Fund"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_holding_that_the_market_lacks_is_never_dropped(name, place):
    rows = ["KO,0.7", "XOM,0.295"]
    table = "\n".join(["Ticker,Weight", *rows[:place], f"{name},0.005", *rows[place:]])
    assert f'0.50% in "{name}"' in refused(holdings_file=table)
    fields, warnings = plain(benchmark_file=table)
    assert fields["benchmark"] == {"KO": 0.7, "XOM": 0.295}
    assert name in warnings
    assert name in refused(benchmark_file=table.replace("0.005", "0.05"))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("Symbol,Shares\nKO,10\nXOM,20", "counts shares"),
        ("KO,1000\nXOM,2000", "neither fractions nor percent"),
        ("Symbol,a,b\nKO,0.1,0.2\nXOM,0.2,0.3", "'a', 'b'"),
        ("PEP,0.5\nMO,0.5", "No column has names"),
        ("Ticker,Weight\nKO,0.5\nXOM,half", "'half' at line 3"),
        ("Ticker,Value\nKO,1,500.25\nXOM,500.25", "ragged"),
        ("Ticker,Market value\nKO,100\nXOM,-300", "add up to -200"),
        ("", "empty"),
    ],
)
def test_faults_are_named(table, words):
    message = refused(holdings_file=table)
    assert words in message
    assert "`holdings_file`" in message


def test_a_field_and_its_file_do_not_go_together():
    assert "both given" in refused(holdings={}, holdings_file=POSITIONS["pandas"])


SECTORS = "Ticker,Sector\nPEP,Staples\nKO,Staples\nXOM,Energy\nBRK.B,Energy\nMSFT,Tech\nNA,\n"


def test_each_label_is_a_group_with_the_limits_meant_for_it():
    own = {"assets": ["SPY"], "max_weight": 0.1}
    groups = [{"name": "energy", "max_weight": 0.2}, own, {"max_weight": 0.6, "max_assets": 1}]
    fields, warnings = plain(
        groups_file=SECTORS, groups=[*groups, {"name": "Tech", "max_assets": 2}]
    )
    assert fields["groups"] == [
        own,
        {"name": "Staples", "assets": ["KO"], "max_weight": 0.6, "max_assets": 1},
        {"name": "Energy", "assets": ["XOM", "BRK-B"], "max_weight": 0.2, "max_assets": 1},
    ]
    assert '"PEP", "MSFT"' in warnings
    assert '2 assets: "SPY", "NA"' in warnings


@pytest.mark.parametrize(
    "table",
    [
        "KO,Staples\nXOM,Energy",
        "Exported 2024-03-05\nAsset,Label\nKO,Staples\nXOM,Energy\nxom,ENERGY",
        "Branche;Aktie\nStaples;KO\nEnergy;XOM",
        '{"KO": "Staples", "XOM": "Energy"}',
        POSITIONS["fund"],
        workbook(Sectors=pd.Series({"KO": "Staples", "XOM": "Energy"}, name="Sector")),
        workbook(Sectors=pd.Series({"KO": "Staples", "XOM": "Energy"})),
    ],
    ids=range(7),
)
def test_classifications(table):
    groups = plain(["KO", "XOM"], groups_file=table)[0]["groups"]
    assert groups == [{"name": "Staples", "assets": ["KO"]}, {"name": "Energy", "assets": ["XOM"]}]


def test_a_semicolon_in_most_labels_is_no_separator():
    table = "Ticker,Sector\nKO,Food; drink\nXOM,Oil; gas\n"
    groups = plain(["KO", "XOM"], groups_file=table)[0]["groups"]
    assert [group["name"] for group in groups] == ["Food; drink", "Oil; gas"]


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ([{"name": "Enrgy", "max_weight": 0.2}], 'nearest is "Energy"'),
        ([{"name": "Tech", "min_weight": 0.2}], "none of its assets"),
        ([{"max_assets": 1}, {"max_weight": "a"}], "groups[1].max_weight"),
        ([{"max_weight": 0.3}, {"max_weight": 0.2}], "twice"),
        ("all", "must be a list"),
    ],
)
def test_faulty_limits_are_named(groups, words):
    assert words in refused(groups_file=SECTORS, groups=groups)


LOTS = {"capital": 10_000}
QUANTITIES = {
    **{name: POSITIONS[name] for name in ("lots", "broker", "trades below")},
    "alone": "Symbol,Shares\nKO,100\nXOM,25\nBRK-B,3\nGONE,0\nTotal,128",
    "rivals": "Symbol,Position value,Qty available,Qty\nKO,5,1,100\nXOM,2,1,25\nBRK-B,1,1,3",
}


@pytest.mark.parametrize("name", QUANTITIES)
def test_beside_lots_positions_are_shares(name):
    fields, _ = plain(holdings_file=QUANTITIES[name], lots=LOTS)
    assert fields == {"lots": LOTS | {"holdings": {"KO": 100, "XOM": 25, "BRK-B": 3}}}


@pytest.mark.parametrize(
    ("table", "shares"),
    [
        ("Titel;Stück;Kurs\nKO;1.000;52,30\nXOM;2.500;99,10", [1000, 2500]),
        ('Symbol,Qty,Price\nKO,"1,000",52.30\nXOM,0.125,99.10', [1000, 0.125]),
        ("Symbol,Side,Qty\nKO,Long,10\nXOM,Short,20", [10, -20]),
        ("Symbol,Position\nKO,0.1\nKO,0.2\nXOM,(20)", [0.3, -20]),
    ],
)
def test_quantities_keep_their_size_and_sign(table, shares):
    assert list(plain(holdings_file=table, lots=LOTS)[0]["lots"]["holdings"].values()) == shares


@pytest.mark.parametrize(
    ("table", "lots", "phrase"),
    [
        (POSITIONS["no header"], LOTS, "Name one quantity"),
        (POSITIONS["values"], LOTS, "Name one quantity"),
        ("Symbol,Position\nKO,60%\nXOM,40%", LOTS, "has percents"),
        ("Titel;Stück\nKO;1.000\nXOM;2.000", LOTS, "`decimal`"),
        ("Symbol,Qty\nKO,1\nXOM,n/a", LOTS, "no quantity for"),
        ("Symbol,Qty\nKO,1\nXON,2", LOTS, 'shares of "XON"'),
        ("Symbol,Qty\nKO,1", LOTS | {"holdings": {}}, "both given"),
    ],
)
def test_beside_lots_what_may_not_be_shares_is_refused(table, lots, phrase):
    assert phrase in refused(holdings_file=table, lots=lots)


@pytest.mark.parametrize(
    "table",
    [
        "Symbol,Side,Weight\nKO,Long,130%\nXOM,Short,30%",
        "Symbol,Side,Weight\nKO,Long,1.3\nXOM,Short,-0.3",
        "Symbol,L/S,Market Value\nKO,L,1300\nXOM,S,300\nTotal,,1000",
        "Symbol,Position Type,Market Value\nKO,Long,1300\nXOM,Short,300\nTotal,,1600",
        "Symbol,Side,Qty,Price\nKO,Buy,26,50\nXOM,Sell,3,100",
        "Symbol,Type,Weight\nKO,S,1.3\nXOM,S,-0.3",
    ],
)
def test_a_column_of_sides_gives_weights_their_signs(table):
    assert plain(holdings_file=table)[0]["holdings"] == {"KO": 1.3, "XOM": -0.3}
