"""What must hold of any desk, checked through its queries alone and with none of its own arithmetic."""

from collections import defaultdict
from itertools import pairwise

import pandas as pd

from riskengine import RiskEngineError
from riskengine.db.store import temporary_store
from riskengine.eod.executors import inline
from riskengine.eod.replay import ScratchDesk
from riskengine.eod.stages.valuation import Measure
from riskengine.ledger.recording import apply_events
from riskengine.schema.events import EventKind
from riskengine.schema.trades import TRADE_DAYS
from riskengine.workspace.workspace import Workspace
from tests.sequences import broker

EVER = {"start": "2000-01-01"}
PLAIN_QUERIES = "marks totals pnl risk stress var realized exceptions fx cashflows positions exposure crif diary"
BOOK, TRADE = ["date", "book", "currency"], ["trade_id", "currency"]


def sums(rows, keys, name):
    """A column's sums that are not zero, by key."""
    totals = rows.groupby(keys)[name].sum()
    return totals[totals.abs() > 0.002].to_dict()


def assert_same(ours, theirs, what):
    wrong = {
        key: (ours.get(key, 0.0), theirs.get(key, 0.0))
        for key in ours.keys() | theirs.keys()
        if abs(ours.get(key, 0.0) - theirs.get(key, 0.0)) > 0.01
    }
    assert not wrong, f"{what}: {wrong}"


class Figures:
    """The P&L, totals and ledger of all days, in each trade's own currency or in one."""

    def __init__(self, desk, currency):
        self.is_converted, options = currency is not None, EVER | {"in_currency": currency}
        self.trades, self.books = (desk.pnl(by=by, **options) for by in ("trade", "book"))
        self.totals, self.ledger = desk.totals(**options), desk.cashflows(ledger=True, **options)
        # The rows that take a trade out of a book go under the trade's own id.
        self.trades["trade_id"] = self.trades["trade_id"].replace(r" \((as signed|moved)\)$", "", regex=True)


class Books:
    """What the checks read of a desk that is up to date."""

    def __init__(self, desk):
        self.days = sorted(set(desk.realized(by="underlying", **EVER)["date"]))
        self.in_own_currency, self.in_dollars = Figures(desk, None), Figures(desk, "USD")
        self.marks, self.cashflows = desk.marks(**EVER), desk.cashflows(**EVER)
        self.last_marks = self.marks[self.marks["date"] == self.days[-1]]


def check_finished_trades(books):
    """A finished trade's entries add up to its P&L since inception."""
    held, own = books.last_marks["trade_id"], books.in_own_currency
    pnl, cash = (rows[~rows["trade_id"].isin(held)] for rows in (own.trades, own.ledger))
    assert_same(sums(pnl, TRADE, "total"), sums(cash, TRADE, "amount"), "P&L and cash of finished trades")


def check_each_books_day(figures, days):
    """A book's P&L for a day is its change in value plus its entries, unless it had an unpriced trade."""
    totals = figures.totals
    pnl, cash = sums(totals, BOOK, "pnl"), sums(figures.ledger, BOOK, "amount")
    # Margin is cash already. Its worth in another currency still moves, since the P&L converts all of `pv`.
    value = sums(totals.assign(value=totals["pv"] - totals["margin"].fillna(0.0)), BOOK, "value")
    unknown = (totals["unpriced"] > 0) | (totals["margin"].notna() & figures.is_converted)
    unknown = set(totals.loc[unknown, BOOK].itertuples(index=False, name=None))
    books = {key[1:] for key in (*pnl, *cash, *value)}
    for before, day in pairwise([None, *days]):
        for book in (each for each in books if not {(before, *each), (day, *each)} & unknown):
            change = value.get((day, *book), 0.0) - value.get((before, *book), 0.0)
            expected, found = change + cash.get((day, *book), 0.0), pnl.get((day, *book), 0.0)
            assert abs(found - expected) < 0.01, f"the P&L of {book} on {day} is {found}, not {expected}"


def check_books_against_trades(figures):
    """Each book's P&L, by cause too, is the sum of its trades'."""
    # A book has no figure in another currency while the value of any of its trades is not known.
    unknown = figures.books.loc[figures.books["total"].isna(), BOOK].drop_duplicates()
    names = ["total", "cash_flows", "run_off", "new_trades", "prior_period", *["fx"] * figures.is_converted]
    trades, books = (rows.groupby(BOOK)[names].sum() for rows in (figures.trades, figures.books))
    gaps = trades.sub(books, fill_value=0.0).drop(pd.MultiIndex.from_frame(unknown), errors="ignore")
    assert not (gaps.abs() > 0.01).any(axis=None), f"P&L by trade less P&L by book:\n{gaps.round(2).to_csv()}"


def check_values_against_trades(books):
    for name in ("pv", "margin"):
        ours, theirs = sums(books.marks, BOOK, name), sums(books.in_own_currency.totals, BOOK, name)
        assert_same(ours, theirs, f"the books' {name}")


def check_payments(books):
    """`cashflows` lists each of the ledger's payments on the last day before it is paid, and loses none."""
    days, listed, ledger, marks = books.days, books.cashflows, books.in_own_currency.ledger, books.last_marks
    next_day = listed["date"].map(dict(pairwise(days))) if len(days) > 1 else pd.NaT
    listed = listed[~(listed["due_date"] >= next_day)]
    ledger = ledger[~ledger["kind"].isin(["transfer", "netting"]) & (ledger["due_date"] >= days[0])]
    # An expired trade's payoff is listed before it is booked.
    waiting = marks["trade_id"][marks["status"] == "expired"]
    listed, ledger = (
        rows[~(rows["trade_id"].isin(waiting) & (rows["kind"] == "settlement"))] for rows in (listed, ledger)
    )
    assert_same(sums(listed, TRADE, "amount"), sums(ledger, TRADE, "amount"), "payments listed and booked")


def check_open_positions(desk):
    """No lots that net to nothing are left among the positions, unless one of them has a change to come."""
    lots = desk.positions().dropna(subset="quantity")
    lots = lots[(lots["underlying"] == "SIM") & ~(lots["end_date"] <= lots["date"])]
    lots["held"] = lots["quantity"].where(lots["side"] == "buy", -lots["quantity"])
    contract = ["book", "product", "start_date", "end_date", "strike", "settlement", "hedge"]
    for _, same in lots.groupby(contract, dropna=False):
        if abs(same["held"].sum()) < 1e-9:
            changes = pd.concat([desk.history(trade_id) for trade_id in same["trade_id"]])
            assert changes["date"].max() > same["date"].max(), f"{list(same['trade_id'])} net to nothing"


def check_against_a_desk_that_was_never_wrong(desk, books):
    """Each trade's P&L since inception is that of a desk which knew everything from the start, and signed nothing."""
    right = defaultdict(float)
    with Workspace(desk.folder).reading() as source, temporary_store() as store:
        events = source.events.between(1, source.events.last_id(), set(EventKind) - {EventKind.DAY_SIGNED_OFF})
        store.events.insert(events)
        apply_events(store, events)
        scratch = ScratchDesk(store, inline, surfaces_from=source)
        for date in source.days.all():
            rows = scratch.process(date, frozenset({Measure.MARKS})).tables[TRADE_DAYS]
            for key, total in sums(rows, TRADE, "total").items():
                right[key] += total
    unpriced = set(rows["trade_id"][rows["total"].isna()])
    ours = sums(books.in_own_currency.trades, TRADE, "total")
    ours, right = ({key: total for key, total in each.items() if key[0] not in unpriced} for each in (ours, right))
    assert_same(ours, right, "P&L since inception, as published and as it should have been")


def check_against_the_broker(desk, positions, fees):
    """The desk holds and has paid what the broker says, `reconcile` agrees, and no execution is an exception."""
    held = desk.positions(net=True, book=broker.BOOK)
    # No broker holds an index, of which the book may have crossed some with another.
    held = (
        held[(held["end_date"] != held["date"]) & (held["symbol"] != "SIM")]
        .groupby("symbol")["quantity"]
        .sum()
        .to_dict()
    )
    assert_same(held, {name.replace(" ", ""): size for name, size in positions.items()}, "ours and the broker's")
    paid = desk.cashflows(ledger=True, book=broker.BOOK).query("kind == 'fee'")["amount"].sum()
    assert abs(paid + fees) < 0.01, f"the desk has paid {-paid} in fees, and the broker has charged {fees}"
    rows = [{"symbol": name, "quantity": size} for name, size in (positions or {"STK": 0}).items()]
    compared = desk.reconcile(desk.write(rows), book=broker.BOOK)
    assert set(compared["status"]) <= {"matched"}, compared.to_csv()
    unmatched = desk.executions().query("status in ('unmatched', 'partly_matched')")
    assert unmatched.empty, unmatched.to_csv()


def signed_answers(desk, day, statement):
    """What each query says of a day, or its refusal."""
    first_trade = next(iter(desk.marks(day)["trade_id"]), "none")
    queries = {name: lambda name=name: getattr(desk, name)(day) for name in PLAIN_QUERIES.split()} | {
        "ledger": lambda: desk.cashflows(day, ledger=True),
        "net positions": lambda: desk.positions(day, net=True),
        "P&L in dollars": lambda: desk.pnl(day, by="book", to_date="inception", in_currency="USD"),
        "a scenario": lambda: desk.stress(day, spot=-5.0),
        "explain": lambda: desk.explain(first_trade, day),
        "reconcile": lambda: desk.reconcile(statement, day),
    }
    answers = {}
    for name, query in queries.items():
        try:
            answers[name] = query().to_csv(float_format="%.4f")
        except RiskEngineError as refusal:
            answers[name] = str(refusal)
    return answers
