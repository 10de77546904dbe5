"""Assignments, exercises and expiries against what the desk has booked, and the broker's positions against its own."""

import pytest

from tests.desks import SPOT, TODAY, day, listed
from tests.ledger.executions.broker import plain

CONFIG = "[defaults]\nhedge_with = 'none'\n[risk]\nspot_gaps = [0]\nvol_shifts = [0]\n"
CONFIG += "[underlyings.SIM]\nstyle = 'american'\nmultiplier = 100\n"


def occ(strike, on):
    return f"SIM   {day(on):%y%m%d}P{strike * 1000:08}"


SOLD, WORTHLESS, LATER = occ(4200, 1), occ(3000, 1), occ(4200, 21)


@pytest.fixture(scope="module")
def expired(new_shared_desk):
    """Five puts that the desk sold have expired in the money, and two that it bought have not. Three more live on."""
    desk = new_shared_desk(CONFIG)
    desk.market(expiries=(21, 63))
    desk.give_trades(
        listed("SOLD", "put", 5, 200.0, strike=4200, end_date=day(1), side="sell"),
        listed("WORTHLESS", "put", 2, 1.0, strike=3000, end_date=day(1)),
        listed("LATER", "put", 3, 220.0, strike=4200, end_date=day(21), side="sell"),
    )
    desk.next_day(1, SPOT, expiries=(21, 63))
    desk.run()
    return desk


@pytest.fixture
def desk(new_desk, expired):
    return new_desk(copy_of=expired)


def booked(name, symbol, quantity, code, price=0.0):
    row = {"TradeID": name, "TradeDate": day(1), "Symbol": symbol, "Quantity": quantity, "TradePrice": price}
    return row | {"ClientAccountID": "U1", "TransactionType": "BookTrade", "Notes/Codes": code}


def exceptions_after(desk, *rows):
    desk.give(list(rows), book="b")
    desk.run()
    return [text for text in desk.exceptions().message if "broker" in text or "execution" in text]


def shares(desk):
    return desk.positions(net=True).set_index("symbol").quantity.get("SIM", 0)


def test_rows_that_agree_with_the_desk_book_nothing_and_say_nothing(desk):
    rows = [booked("1", SOLD, 5, "A"), booked("2", "SIM", 500, "A", 4200.0), booked("3", WORTHLESS, -2, "Ep")]
    assert (exceptions_after(desk, *rows), shares(desk)) == ([], 500)
    assert desk.executions().status.tolist() == ["assigned", "assigned", "expired"]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        (booked("1", "SIM", 300, "A", 4200.0), "the desk's options delivered +500"),
        (booked("1", WORTHLESS, -3, "Ep"), "the desk held +2"),
        (booked("1", SOLD, 5, "Ep"), "the desk has booked their delivery"),
        (booked("1", LATER, 3, "A"), "before the expiry"),
    ],
)
def test_a_row_that_differs_from_the_desk_is_an_exception(desk, row, fault):
    (message,) = exceptions_after(desk, row)
    assert fault in message


def test_an_early_assignment_can_be_booked(desk):
    at_expiry = [booked("1", SOLD, 5, "A"), booked("2", "SIM", 500, "A", 4200.0)]
    exceptions_after(desk, *at_expiry, booked("3", LATER, 3, "A"), booked("4", "SIM", 300, "A", 4200.0))
    desk.fill("3", "4", execution=True, book="b")
    assert (exceptions_after(desk, *at_expiry), shares(desk)) == ([], 800)
    assert "LATER" not in set(desk.positions().trade_id)


def compared(desk, *positions, **options):
    table = desk.reconcile(desk.write([{"symbol": name, "quantity": size} for name, size in positions]), **options)
    return table.set_index("symbol")


def test_positions_that_agree_are_matched_across_the_brokers_accounts(desk):
    assert compared(desk, ("SIM", 200), ("SIM", 300), (LATER, -3)).status.tolist() == ["matched", "matched"]


def test_each_kind_of_break_has_its_status_and_its_difference(desk):
    found = compared(desk, ("SIM", 450), ("XYZ", 10))[["status", "our_quantity", "their_quantity", "difference"]]
    assert found.values.tolist() == [
        ["break", 500, 450, -50],
        ["missing_ours", 0, 10, 10],
        ["missing_theirs", -3, 0, 3],
    ]


def test_a_break_names_the_executions_that_could_explain_it(desk):
    desk.give([plain("E1", "SIM", -50, SPOT), plain("E2", LATER, 1, 220.0)])
    assert compared(desk, ("SIM", 450), (LATER, -3)).executions.dropna().to_dict() == {"SIM": "E1"}


def test_flexs_open_positions_are_compared_on_their_own_day_and_their_lots_count_once(desk):
    rows = [(SOLD, -5, "SUMMARY"), (SOLD, -5, "LOT"), (WORTHLESS, 2, "SUMMARY"), (LATER, -3, "SUMMARY")]
    lines = (
        f'<OpenPosition symbol="{name}" position="{size}" levelOfDetail="{level}" reportDate="{TODAY:%Y%m%d}"/>'
        for name, size, level in rows
    )
    path = desk.folder / "positions.xml"
    path.write_text(f"<FlexQueryResponse><OpenPositions>{''.join(lines)}</OpenPositions></FlexQueryResponse>")
    assert desk.reconcile(path).status.tolist() == ["matched"] * 3
