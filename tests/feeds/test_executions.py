import pytest

from tests.feeds.reading import read, refusal, rows, sample

TEXT = sample("executions.csv")


def test_a_flex_file_gives_each_execution_once_with_its_fee_as_a_cost():
    table = read(TEXT)
    assert rows(table, "execution_id underlying instrument expiry strike side quantity price fee reference") == [
        ("e.01", "SPX", "put", "2024-06-21", 4800, "buy", 7, 61.3, 8.05, "O20240304AB12CD34"),
        ("e.02", "SPY", "underlying", None, None, "sell", 1200, 509.85, -0.4, None),
        ("e.03", "SPX", "call", "2024-09-20", 5400, "sell", 3, 112.5, 3.45, None),
    ]
    assert table.notes == ["rows that sum up executions are left out: 1"]


def test_a_symbol_padded_with_non_breaking_spaces_is_still_an_option():
    assert rows(read(TEXT.replace("SPXW  ", "SPXW\xa0\xa0")), "instrument strike")[0] == ("put", 4800)


PLAIN, FLEX = "ExecID,Date,Symbol,Side,Quantity,Price", "IBExecID,TradeDate,AssetClass,Symbol,Quantity,TradePrice"


def values(names, *lines):
    return rows(read("\n".join([*lines, ""])), names)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",2024-03-04,A,buy,1,9", "the execution has no id"),
        ("2,2024-03-04,A,hold,1,9", "is not one of buy, sell"),
        ("2,2024-03-04,A,buy,many,9", "is not a number"),
        ("2,2024-03-04,A,buy,-1,9", "is no purchase"),
        ("2,2024-03-04,A,,1,9", "Side is missing"),
        ("2,2024-03-04,A", "fewer cells"),
    ],
)
def test_a_bad_row_is_named_and_costs_only_itself(row, cause):
    table = read(f"{PLAIN}\n1,2024-03-04,A,buy,1,9\n{row}\n3,2024-03-04,A,buy,1,9\n")
    (problem,) = table.bad_rows
    assert (rows(table, "execution_id"), problem[:4], cause in problem) == ([("1",), ("3",)], "f:3:", True)


def test_a_file_with_no_good_row_is_refused():
    assert refusal(f"{PLAIN}\n1,2024-03-04,A,hold,1,9\n").startswith("f:2: Side")


def test_dates_that_could_be_in_either_order_refuse_the_whole_file():
    assert "--date-order" in refusal(f"{PLAIN}\n1,03/04/2024,A,buy,1,9\n2,03/05/2024,A,buy,1,9\n")


@pytest.mark.parametrize(("word", "side"), [("Buy to Open", "buy"), ("Sell to Close", "sell"), ("BTC", "buy")])
def test_an_options_brokers_words_for_a_side(word, side):
    assert values("side", PLAIN, f"1,2024-03-04,A,{word},1,9") == [(side,)]


@pytest.mark.parametrize(
    ("asset_class", "symbol", "terms"),
    [
        ("FUT", "ESM3", ("future", "ES", None, "2023-06-01", None)),
        ("", "MESH0", ("future", "MES", None, "2030-03-01", None)),
        ("", "BAH3", ("underlying", "BAH3", None, None, None)),
        ("FUT", "FESX 20230616 M", ("future", "FESX", "2023-06-16", None, None)),
        ("OPT", "P ODAX 20230915 15500 M", ("put", "DAX", "2023-09-15", None, 15500)),
        ("OPT", "C OESX SEP 23 4300", ("call", "SX5E", None, "2023-09-01", 4300)),
        ("OPT", "SPX 17MAR23 4000 P", ("put", "SPX", "2023-03-17", None, 4000)),
        ("OPT", "XYZ1  230616C00095000", ("call", "XYZ", "2023-06-16", None, 95)),
    ],
)
def test_the_contract_in_a_symbol(asset_class, symbol, terms):
    assert values("instrument underlying expiry month strike", FLEX, f"1,20230310,{asset_class},{symbol},1,9") == [
        terms
    ]


def test_an_option_with_no_terms_is_not_taken_for_a_stock():
    assert "needs its OCC symbol" in refusal(f"{FLEX}\n1,20230310,OPT,XYZ,1,9\n")


@pytest.mark.parametrize(
    ("headings", "cells", "fees"),
    [
        ("Commission,Fees,SEC Fee", "6.5,4.2,0.1", (10.8, None, None)),
        ("Commission,Fees", "-6.5,-4.2", (10.7, None, None)),
        ("Commission,Exchange Fee", "6.5,-2", (4.5, None, None)),
        ("Commission,Rebate", "6.5,2", (4.5, None, None)),
        ("Commission,Fees,Total Fees", "6.5,4.2,10.7", (10.7, None, None)),
        ("Commission", "", (None, None, None)),
        ("IBCommission,Taxes", "0.4,-3", (2.6, None, None)),
        ("Currency,IBCommission,IBCommissionCurrency,Taxes", "USD,-1400,JPY,-3", (3, 1400, "JPY")),
        ("Currency,IBCommission,IBCommissionCurrency", "USD,-10,USD", (10, None, None)),
    ],
)
def test_fees_are_added_up_as_cash_paid(headings, cells, fees):
    assert values("fee foreign_fee fee_currency", f"{PLAIN},{headings}", f"1,2024-03-04,A,buy,1,9,{cells}") == [fees]


def test_a_fee_that_is_not_read_is_named():
    assert "'Routing Fee' is left out" in read(f"{PLAIN},Routing Fee\n1,2024-03-04,A,buy,1,9,2\n").notes[0].replace(
        '"', "'"
    )


@pytest.mark.parametrize(
    ("heading", "symbol", "time", "day"),
    [
        ("Execution Time", "SPY", "2024-09-20T04:30:00+09:00", "2024-09-19"),
        ("Execution Time", "SPY", "2024-09-19 19:30:00", "2024-09-19"),
        ("Execution Time", "ESZ4", "2024-09-19 19:30:00", "2024-09-20"),
        ("Execution Time", "ESZ4", "2024-09-22 18:30:00", "2024-09-23"),
        ("TransactTime", "SPY", "20240919-23:30:00.123", "2024-09-19"),
        ("TransactTime", "N225Z4", "20240919-23:50:00", "2024-09-20"),
        ("Date/Time", "SPY", "20240920 04:30:00 Asia/Tokyo", "2024-09-19"),
        ("Date/Time", "SPY", "20240920 00:00:00 Universal", "2024-09-19"),
        ("Date/Time", "SPY", "20240919093512", "2024-09-19"),
        ("Date/Time", "SPY", '"19-Sep-24, 09:35:12"', "2024-09-19"),
        ("Trade Date", "ESZ4", "2024-09-19 19:30:00", "2024-09-19"),
    ],
)
def test_a_time_becomes_its_exchanges_trading_day(heading, symbol, time, day):
    assert values("date", f"ExecID,{heading},Symbol,Quantity,Price", f"1,{time},{symbol},1,9") == [(day,)]


def test_a_zone_that_is_not_known_is_not_taken_for_the_exchanges():
    assert "zone that is not known" in refusal("ExecID,Timestamp,Symbol,Quantity,Price\n1,2024-09-20 04:30 IST,A,1,9\n")


def test_a_time_at_interactive_brokers_is_new_yorks():
    assert values("date", FLEX.replace("TradeDate", "DateTime"), "1,20240919;210000,FUT,N225Z4,1,9") == [
        ("2024-09-20",)
    ]


@pytest.mark.parametrize(
    ("headings", "cells", "event"),
    [
        ("Status", "Busted", "busted"),
        ("Status", "Partially Filled", "trade"),
        ("TransactionType,Notes/Codes", "BookTrade,A;C", "assigned"),
        ("TransactionType,Notes/Codes", "BookTrade,C;Ep", "expired"),
        ("TransactionType,Notes/Codes", "BookTrade,", "off_market"),
        ("TransactionType,Notes/Codes", "ExchTrade,C;P", "trade"),
        ("TransactionType", "TradeCancel", "cancellation"),
    ],
)
def test_what_a_row_reports(headings, cells, event):
    assert values("event", f"{FLEX},{headings}", f"1,20230310,STK,A,1,9,{cells}") == [(event,)]


def test_a_status_that_is_not_known_is_not_taken_for_a_fill():
    assert "Status" in refusal(f"{PLAIN},Status\n1,2024-03-04,A,buy,1,9,Rejected\n")


SECTIONS = [
    "ClientAccountID,AssetClass,Symbol,Quantity,MarkPrice\nU1,STK,XYZ,700,101.5",
    f"ClientAccountID,{FLEX}\nU1,1,20240919,STK,XYZ,300,100.5",
    "ClientAccountID,CurrencyPrimary,Amount,Type\nU1,USD,12.5,Dividends",
    f"ClientAccountID,{FLEX}\nU2,2,20240919,STK,XYZ,5,100.5\nU2,3,20240919,CASH,EUR.USD,900,1.1\n",
]


def test_a_querys_executions_come_from_each_accounts_section_of_trades():
    assert rows(read("\n".join(SECTIONS)), "execution_id quantity line") == [("1", 300, 4), ("2", 5, 8)]


def test_a_querys_positions_come_from_their_own_section():
    assert rows(read("\n".join(SECTIONS), statement=True), "symbol quantity") == [("XYZ", 700)]


def test_records_that_mark_the_sections_are_no_rows():
    text = f"BOF,U1\nBOS,TRNT,Trades\nHEADER,TRNT,{FLEX}\nDATA,TRNT,1,20240919,STK,XYZ,3,9\nEOS,TRNT,1\nEOF,U1\n"
    assert rows(read(text), "execution_id quantity") == [("1", 3)]


@pytest.mark.parametrize(
    "text", [f"{FLEX}\n", "BOF,U1\nBOS,TRNT,Trades\nEOS,TRNT,0\n", "<FlexQueryResponse><Trades/></FlexQueryResponse>"]
)
def test_a_day_with_no_trades_is_no_error(text):
    assert read(text).frame.empty


def test_a_query_without_the_section_of_trades_is_refused():
    assert "no Trades" in refusal("<FlexQueryResponse><OpenPositions/></FlexQueryResponse>")


def test_an_activity_statement_is_refused_with_what_to_export():
    assert "export a Flex query" in refusal("Statement,Header,Field Name,Field Value\nStatement,Data,Title,Activity\n")
