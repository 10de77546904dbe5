"""The trades that executions book when they fill no order. Each has its execution's id, and follows its versions."""

import datetime as dt
from functools import cache
from typing import NamedTuple

import pandas as pd

from riskengine.db.views import NOTHING_LEFT
from riskengine.ledger.executions.contracts import Contract
from riskengine.ledger.executions.reports import Execution
from riskengine.ledger.intake import Intake
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import TradeCancelled, booked_terms
from riskengine.ledger.trades.life import trade_versions
from riskengine.ledger.trades.lots import lots_on
from riskengine.ledger.trades.terms import complete_terms
from riskengine.products.terms import TermIssues
from riskengine.schema.events import BOOKINGS, TRADE_EVENTS, Event, EventKind
from riskengine.schema.table import Record
from riskengine.valuation import registry
from riskengine.words import format_list

CANNOT_BOOK = "these executions cannot be booked"
_OF_THE_CONTRACT = ("product", "root", "settlement", "multiplier", "currency")


class OwnTrade(NamedTuple):
    """The part of an execution that fills no order, on its trading day and with its share of the fees."""

    execution: Execution
    contract: Contract
    day: str
    quantity: float
    fee: float | None


class OwnTrades:
    """Gathers the trades that some executions should have, until ``events`` is asked for."""

    def __init__(self, execution_ids: set[str], intake: Intake) -> None:
        self._intake, self._wanted = intake, dict[str, OwnTrade]()
        self._history = intake.store.events.by_subject(TRADE_EVENTS, sorted(execution_ids))
        self._booked = {
            name: booked_terms([event for event in events if event.kind in BOOKINGS][-1])
            for name, events in self._history.items()
            if trade_versions(events)
        }
        self._lots = cache(lambda day: lots_on(intake.store, intake.settings, dt.date.fromisoformat(day)))

    def has(self, name: str, execution: Execution) -> bool:
        """Return whether an execution has a trade. A user may have booked it; a swap of that id is another thing."""
        terms = self._booked.get(name, {})
        return (
            "quantity" in terms
            and "ticket_id" not in terms
            and (bool(execution.book) or terms["side"] == execution.side)
        )

    def want(self, name: str, trade: OwnTrade) -> None:
        """Note what an execution's trade should be, if it has one or has a book."""
        if self.has(name, trade.execution) or (trade.execution.book and trade.quantity > NOTHING_LEFT):
            self._wanted[name] = trade

    def events(self) -> list[Event]:
        """Return the events that book, correct and void the trades. One that cannot be booked gets a note."""
        events, rows, refused = [], [], []
        for name, trade in self._wanted.items():
            if trade.quantity <= NOTHING_LEFT:
                cancel = TradeCancelled({"trade_id": name, "action": "cancel"})
                events.append(cancel.event(name, self._booked[name]["trade_date"]))
            elif name in self._booked and not self.has(name, trade.execution):
                refused.append(f"{name} (another trade has that id)")
            elif trade.contract.trade_terms["product"] not in registry.listed_products():
                refused.append(f"{name} (the desk has no product for {trade.execution.instrument})")
            else:
                rows.append(self._terms(name, trade))
        issues = TermIssues()
        complete = json_records(complete_terms(pd.DataFrame(rows), self._intake.settings, issues)) if rows else []
        problems = dict(issues.problems)
        for row, terms in enumerate(complete):
            name, stored = terms["trade_id"], self._booked.get(terms["trade_id"])
            if row in problems:
                refused.append(f"{name} ({problems[row]})")
            elif terms != stored:
                since = min(terms["trade_date"], (stored or terms)["trade_date"])
                events.append(Event(EventKind.TRADE_BOOKED, name, since, terms))
        self._intake.notes += [f"{CANNOT_BOOK}: {format_list(refused)}"] if refused else []
        self._intake.notes += list(dict.fromkeys(note for _, note in issues.notes))
        return events

    def _terms(self, name: str, trade: OwnTrade) -> Record:
        execution, stored = trade.execution, self._booked.get(name, {})
        terms = {"trade_id": name, "book": stored.get("book", execution.book), "hedge": stored.get("hedge")}
        terms |= {"side": execution.side, "trade_date": trade.day, "quantity": trade.quantity, "price": execution.price}
        terms |= {"fee": trade.fee, "counterparty": execution.counterparty or stored.get("counterparty")}
        terms |= trade.contract.trade_terms
        # It must net against the desk's lots in the contract, however those name it.
        if held := [lot for lot in self._lots(trade.day) if trade.contract.matches(lot)]:
            lot = next((each for each in held if each["book"] == terms["book"]), held[0])
            terms |= {key: lot.get(key) for key in _OF_THE_CONTRACT} | {"end_date": lot.get("expiry")}
            terms["hedge"] = stored.get("hedge", lot["hedge"] if lot["book"] == terms["book"] else None)
        return terms
