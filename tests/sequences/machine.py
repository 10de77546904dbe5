"""A state machine that does to a small desk whatever a desk may do, in any order, and checks it after each step.

A step may be refused, with a ``RiskEngineError``. Any other exception fails the sequence. A new kind of event gets a
rule here.
"""

import datetime as dt
import random
import shutil
import tempfile
import warnings
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from hypothesis import Verbosity, settings
from hypothesis import strategies as st
from hypothesis.reporting import with_reporter
from hypothesis.stateful import RuleBasedStateMachine, get_state_machine_test, initialize, invariant, precondition, rule

from riskengine import Desk, RiskEngineError
from tests.desks import empty_desk
from tests.sequences import checks, market, trades
from tests.sequences.broker import BOOK, Broker
from tests.sequences.market import DAYS
from tests.sequences.shortcuts import shortcuts

PICK = st.integers(0, 59)
"""Chooses among whatever there is at the time: trades, tickets or days."""
DAYS_AGO = st.sampled_from([0, 0, 1, 2, 4, -1])
SYMBOLS = st.sampled_from(list(market.SPOTS))
RUN = st.sampled_from([True, True, True, False])
"""Whether the desk is run after the step. If not, the next step finds it out of date."""

WAYS_OF_EXECUTING = ["named", "unnamed", "typed first", "sent later"]
CHECKED = "state.the_books_add_up()"
STEPS = Counter()
"""How often each step has been done and refused, over all sequences."""


class DeskMachine(RuleBasedStateMachine):
    """The slow checks, which are `verify`, the signed days and a rebuild, follow every ``thorough_every`` steps."""

    def __init__(self, steps, thorough_every):
        super().__init__()
        self.steps, self.thorough_every, self.length = steps, thorough_every, 0
        self.folder = Path(tempfile.mkdtemp())
        self.desk = empty_desk(self.folder / "desk")
        self.today, self.splits = 0, {}
        self.rows, self.late_files, self.signed = {}, [], {}
        self.broker, self.should_run = Broker(), True

    def teardown(self):
        shutil.rmtree(self.folder)

    @contextmanager
    def step(self, name, run):
        self.should_run = run
        try:
            yield
            STEPS[name] += 1
        except RiskEngineError:
            STEPS[f"{name}, refused"] += 1

    def date(self, days_ago):
        return DAYS[max(self.today - days_ago, 0)]

    def trade_id(self, pick):
        """Any trade that was ever booked, or any position that the desk made itself and the broker does not hold."""
        ids = sorted({*self.rows, *self.desk.positions().query(f"book != {BOOK!r}")["trade_id"]})
        return ids[pick % len(ids)]

    def booked_row(self, pick):
        return list(self.rows.values())[pick % len(self.rows)]

    def book_row(self, row, **options):
        self.desk.give([row], **options)
        self.rows[row["trade_id"]] = row

    def shares(self, symbol, on):
        """The shares that each first share of the stock has become by a day."""
        return 2 ** sum(day <= on for day in self.splits) if symbol == "STK" else 1

    def deliver_day(self, late=None, split=1, dividend=0.0):
        on = self.today
        self.desk.give([{"date": DAYS[on], "base": "EUR", "quote": "USD", "rate": market.euro(on)}])
        for symbol in (each for each in market.SPOTS if market.is_open(each, on)):
            close = {"date": DAYS[on], "underlying": symbol, "close": market.close(symbol, on, self.shares(symbol, on))}
            close |= {"split": split, "dividend": dividend} if symbol == "STK" else {}
            for name, table in (("close", [close]), ("chain", market.chain(symbol, on, self.shares(symbol, on)))):
                if late == (symbol, name):
                    self.late_files.append(table)
                else:
                    self.desk.give(table)
        self.broker.expire(on, market.close("STK", on, self.shares("STK", on)), partial(self.shares, "STK"))

    @initialize(seed=PICK)
    def open_the_desk(self, seed):
        self.desk.configure(market.CONFIG.format(method="rolloos"))
        for currency, rate in (("USD", market.RATES["SIM"]), ("EUR", market.RATES["STK"])):
            self.desk.give([{"date": DAYS[0], "currency": currency, "days": 365, "rate": rate}])
        self.deliver_day()
        for number in range(4):
            self.book_row(trades.row(f"T{number}", seed * 4 + number, 0, 1))
        self.desk.give([trades.BROKERED])

    @precondition(lambda self: self.today < market.LAST_DAY)
    @rule(late=st.none() | st.tuples(SYMBOLS, st.sampled_from(["close", "chain"])), run=RUN)
    def new_day_with_late_data(self, late, run):
        with self.step("new day", run):
            self.today += 1
            self.deliver_day(late)

    @precondition(lambda self: self.today < market.LAST_DAY)
    @rule(dividend=st.sampled_from([0.0, 0.4]), run=RUN)
    def new_day(self, dividend, run):
        with self.step("new day", run):
            self.today += 1
            self.deliver_day(dividend=dividend)

    @precondition(lambda self: self.today < market.LAST_DAY)
    @rule(run=RUN)
    def sign_off_and_start_a_new_day(self, run):
        self.sign_off(0, run)
        self.new_day(0.0, run)

    @precondition(lambda self: self.today < market.LAST_DAY and len(self.splits) < 2)
    @rule(run=RUN)
    def split(self, run):
        with self.step("split", run):
            self.today += 1
            self.splits[self.today] = 2
            self.deliver_day(split=2)

    @precondition(lambda self: self.late_files)
    @rule(run=RUN)
    def late_data_arrives(self, run):
        with self.step("late data", run):
            self.desk.give(self.late_files.pop(0))

    @rule(symbol=st.sampled_from([*market.SPOTS, "EUR"]), days_ago=st.integers(0, 4), run=RUN)
    def correct_market_data(self, symbol, days_ago, run):
        on = max(self.today - days_ago, 0)
        with self.step("corrected data", run):
            if symbol == "EUR":
                self.desk.give([{"date": DAYS[on], "base": "EUR", "quote": "USD", "rate": market.euro(on) + 0.01}])
            else:
                close = round(1.002 * market.close(symbol, on, self.shares(symbol, on)), 2)
                self.desk.give([{"date": DAYS[on], "underlying": symbol, "close": close}])

    @rule(seed=st.integers(0, 10_000), days_ago=DAYS_AGO, run=RUN)
    def book(self, seed, days_ago, run):
        on = max(self.today - days_ago, 0)
        with self.step("book", run):
            self.book_row(trades.row(f"T{len(self.rows)}", seed, on, self.shares("STK", on)))

    @precondition(lambda self: any("quantity" in row for row in self.rows.values()))
    @rule(pick=PICK, days_ago=DAYS_AGO, run=RUN)
    def trade_back(self, pick, days_ago, run):
        lots = [row for row in self.rows.values() if "quantity" in row]
        with self.step("opposite lot", run):
            self.book_row(trades.opposite(f"T{len(self.rows)}", lots[pick % len(lots)], self.date(days_ago)))

    @rule(pick=PICK, seed=PICK, run=RUN)
    def correct_booking(self, pick, seed, run):
        row = self.booked_row(pick)
        with self.step("correct", run):
            self.book_row(row | trades.correction(row, seed))

    @rule(pick=PICK, run=RUN)
    def book_again(self, pick, run):
        with self.step("book again", run):
            self.book_row(self.booked_row(pick), force=True)

    @rule(pick=PICK, seed=PICK, days_ago=DAYS_AGO, run=RUN)
    def amend(self, pick, seed, days_ago, run):
        row = self.booked_row(pick)
        with self.step("amend", run):
            self.desk.amend(row["trade_id"], self.date(days_ago), **trades.amendment(row, seed))

    @rule(pick=PICK, book=st.sampled_from(trades.BOOKS), days_ago=DAYS_AGO, run=RUN)
    def move(self, pick, book, days_ago, run):
        with self.step("move", run):
            self.desk.amend(self.trade_id(pick), self.date(days_ago), book=book)

    @rule(pick=PICK, counterparty=st.sampled_from(trades.COUNTERPARTIES), days_ago=DAYS_AGO, run=RUN)
    def novate(self, pick, counterparty, days_ago, run):
        with self.step("novate", run):
            self.desk.amend(self.trade_id(pick), self.date(days_ago), counterparty=counterparty)

    @rule(pick=PICK, share=st.sampled_from([1.0, 0.5, 0.25]), lag=st.sampled_from([0, 4]), days_ago=DAYS_AGO, run=RUN)
    def unwind(self, pick, share, lag, days_ago, run):
        date = self.date(days_ago)
        with self.step("unwind", run):
            paid = date + dt.timedelta(days=lag) if lag else None
            self.desk.unwind(self.trade_id(pick), date, 700.0 * (pick - 20), share, payment_date=paid)

    @rule(pick=PICK, days_ago=st.none() | DAYS_AGO, run=RUN)
    def void(self, pick, days_ago, run):
        with self.step("void", run):
            self.desk.void(self.trade_id(pick), None if days_ago is None else self.date(days_ago))

    @rule(pick=PICK, everything=st.booleans(), run=RUN)
    def fill(self, pick, everything, run):
        with self.step("fill", run):
            tickets = self.desk.tickets(book="hedged").query("status == 'open'")
            if everything or tickets.empty:
                self.desk.fill_all("hedged", counterparty="BROKER")
            else:
                ticket = tickets.iloc[pick % len(tickets)]
                self.desk.fill(ticket["ticket_id"], quantity=max(ticket["quantity"] // 2, 1), fee=7.0)

    def send(self, rows):
        self.desk.give(rows, book=BOOK)
        self.broker.sent += [row for row in rows if row not in self.broker.sent]
        self.broker.unsent = [row for row in self.broker.unsent if row not in rows]

    @rule(pick=PICK, share=st.sampled_from([0.4, 1.0]), how=st.sampled_from(WAYS_OF_EXECUTING), run=RUN)
    def broker_fills_an_order(self, pick, share, how, run):
        with self.step("execution", run):
            orders = self.desk.orders(book=BOOK).query("instrument in ('call', 'put')")
            if orders.empty:
                raise RiskEngineError("no order is open")
            order = orders.iloc[pick % len(orders)]
            quantity, price = max(round(share * order["quantity"]), 1), round(order["limit_price"], 2)
            if how == "typed first":
                self.desk.fill(order["order_id"], quantity=quantity, date=DAYS[self.today])
            terms = ("SIM", order["instrument"][0].upper(), order["expiry"].date(), order["strike"])
            fee, reference = None if pick % 2 else 0.65 * quantity, None if how == "unnamed" else order["order_id"]
            signed = quantity if order["side"] == "buy" else -quantity
            self.broker.execute(self.today, *terms, signed, price, fee, reference)
            if how != "sent later":
                self.send(self.broker.unsent[-1:])

    @precondition(lambda self: self.today < market.LAST_DAY)
    @rule(quantity=st.sampled_from([-6, -2, 2, 6]), strike=st.sampled_from([72, 128]), days=st.integers(1, 3), run=RUN)
    def trader_deals_in_puts(self, quantity, strike, days, run):
        with self.step("own execution", run):
            shares = self.shares("STK", self.today)
            price = max(strike - 100, 0.5) / shares
            self.broker.execute(self.today, "STK", "P", DAYS[self.today + days], strike / shares, quantity, price, 4.0)

    @precondition(lambda self: self.broker.open_deals())
    @rule(pick=PICK, change=st.sampled_from(["price", "quantity", "fee", "cancel", "rebook"]), run=RUN)
    def broker_changes_an_execution(self, pick, change, run):
        deals = self.broker.open_deals()
        deal, broker = deals[pick % len(deals)], self.broker
        with self.step(f"broker's change of an execution: {change}", run):
            {
                "price": lambda: broker.correct(deal, price=round(deal.price + 0.05, 2)),
                "quantity": lambda: broker.correct(deal, quantity=deal.quantity // 2 or 3),
                "fee": lambda: broker.charge(deal),
                "cancel": lambda: broker.cancel(deal, self.today),
                "rebook": lambda: broker.rebook(deal, self.today),
            }[change]()

    @precondition(lambda self: self.broker.unsent)
    @rule(seed=PICK, run=RUN)
    def broker_sends_a_file(self, seed, run):
        """It has some of the new rows and some that were sent before, in any order."""
        generator, rows = random.Random(seed), [*self.broker.unsent, *self.broker.sent[-2:]]
        with self.step("broker's file", run):
            self.send(generator.sample(rows, generator.randint(1, len(rows))))

    def check_against_the_broker(self):
        """Once every file has come, the desk's listed positions and fees are the broker's."""
        if not self.broker.unsent and not self.broker.sent:
            return
        for table in self.late_files:
            self.desk.give(table)
        # Corrections to the last day, if it is signed, wait for the next.
        self.today += 1
        self.deliver_day()
        self.send([*self.broker.sent, *self.broker.unsent][::-1])
        self.desk.run()
        checks.check_against_the_broker(
            self.desk, self.broker.positions(self.today, partial(self.shares, "STK")), self.broker.fees()
        )

    @rule(days_ago=st.integers(0, 2), run=RUN)
    def sign_off(self, days_ago, run):
        date = self.date(days_ago)
        with self.step("sign-off", run):
            self.desk.sign_off(date, "checked")
            if date > max(self.signed, default=dt.date.min):
                marks = self.desk.marks(date).dropna(subset="pv")
                rows = [{"trade_id": "other", "pv": 1.0}, *marks[["trade_id", "pv"]].to_dict("records")]
                statement = Path(shutil.copy(self.desk.write(rows), self.folder / f"statement-{date}.csv"))
                self.signed[date] = statement, checks.signed_answers(self.desk, date, statement)

    @rule(days_ago=st.integers(1, 2), run=RUN)
    def rewind(self, days_ago, run):
        with self.step("rewind", run):
            self.desk.rewind(self.date(days_ago))

    @rule(method=st.sampled_from(["rolloos", "carr_lee"]), run=RUN)
    def change_settings(self, method, run):
        with self.step("settings", run):
            self.desk.configure(market.CONFIG.format(method=method))

    @rule(run=RUN)
    def back_up_and_restore(self, run):
        with self.step("backup and restore", run):
            restored = Desk.restore(self.desk.backup(), self.folder / f"{self.desk.folder.name}+")
            if (given := self.desk.folder / "given").exists():
                given.rename(restored.folder / "given")
            self.desk.folder = restored.folder

    @invariant()
    def the_books_add_up(self):
        is_thorough, self.length = self.length > 0 and self.length % self.thorough_every == 0, self.length + 1
        if self.should_run:
            self.desk.run()
            books = checks.Books(self.desk)
            checks.check_finished_trades(books)
            checks.check_values_against_trades(books)
            checks.check_payments(books)
            for figures in (books.in_own_currency, books.in_dollars):
                checks.check_each_books_day(figures, books.days)
                checks.check_books_against_trades(figures)
            # Corrections to the last day, if it is signed, wait for the next.
            if books.days[-1].date() not in self.signed:
                checks.check_open_positions(self.desk)
                if is_thorough:
                    checks.check_against_a_desk_that_was_never_wrong(self.desk, books)
        if is_thorough:
            for date in {min(self.signed), max(self.signed)} if self.signed else ():
                statement, answers = self.signed[date]
                now = checks.signed_answers(self.desk, date, statement)
                assert now == answers, f"{date} is not as it was signed: {set(now.items()) ^ set(answers.items())}"
            differences = self.desk.verify()
            assert differences.empty, differences.to_csv()
        if self.length > self.steps:
            self.check_against_the_broker()


def run_sequence(seed, steps, thorough_every=1):
    """Run the one sequence that a seed gives. A failure carries its steps as a note.

    Hypothesis's own search begins with trivial sequences and then shrinks a failure, which at a second for each step
    would take hours. So it is driven from seeded bytes instead.
    """
    chosen = settings(stateful_step_count=steps + 1, database=None, deadline=None, verbosity=Verbosity.debug)
    test, lines = get_state_machine_test(lambda: DeskMachine(steps, thorough_every), settings=chosen), []
    generator = random.Random(seed)
    with shortcuts(), with_reporter(lines.append), warnings.catch_warnings(action="ignore", category=UserWarning):
        # Hypothesis switches some rules off, and gives a sequence up if none of the others can be done.
        while lines.count(CHECKED) <= steps:
            lines.clear()
            try:
                # A byte of 255 would end the sequence early.
                test.hypothesis.fuzz_one_input(bytes(generator.choices(range(255), k=8000)))
            except Exception as error:
                error.add_note("\n".join(line for line in lines if line != CHECKED))
                raise
