"""A processed day, opened to read its results or to value something on its markets."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.queries import RowFilter
from riskengine.db.store import Store
from riskengine.eod.currencies import published_rates
from riskengine.eod.fitting.stored_markets import unpack_market
from riskengine.eod.publishing.publish import NewPublication
from riskengine.eod.replay import inputs_of_days
from riskengine.errors import RiskEngineError
from riskengine.frames import as_frame
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.market.histories import curves_on
from riskengine.ledger.sign_offs import corrections_since_signing, waiting_notes
from riskengine.market.fx import ExchangeRates
from riskengine.products.trades import Trades
from riskengine.schema.table import Record, TableSchema
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.market import Market
from riskengine.workspace.selection import Selection, outdated_notes, selected_day, selected_days


@dataclass(frozen=True)
class StoredDay:
    """One publication of a day, as it stands or as it stood at a past time."""

    store: Store
    inputs: Store
    """The terms and market data as they were known. Usually this is ``store`` itself."""
    publication: Publication
    settings: Settings
    known: dt.datetime | None = None
    just_published: NewPublication | None = None
    """The day's ``DayResult``, if a run still has it in memory. Reading a large day back takes seconds."""

    @property
    def date(self) -> dt.date:
        """The trading day."""
        return self.publication.date

    @property
    def notes(self) -> list[str]:
        """A note for the user if the day is out of date, or is signed and has been corrected since."""
        if self.inputs is self.store and corrections_since_signing(self.store, self.publication):
            return [f"{self.date} has been corrected since it was signed off, and this uses the corrected inputs"]
        return [*outdated_notes(self.publication), *waiting_notes(self.store, self.publication, self.known)]

    @cached_property
    def known_through(self) -> int:
        """The number of the last event that the day may show. For a signed day that is its sign-off."""
        last_id = self.store.events.last_id(self.known)
        return min(self.store.events.sign_off_id(self.date) or last_id, last_id)

    @cached_property
    def rates(self) -> ExchangeRates:
        """The exchange rates that the day used."""
        return published_rates(self.store, self.date, self.known)

    def view(self, schema: TableSchema) -> list[Record]:
        """Return the day's rows of a published view."""
        return self.store.views.read(schema, RowFilter(self.date, self.date, self.known)).records()

    def table(self, schema: TableSchema, names: Iterable[str] = ()) -> pd.DataFrame:
        """Return one of the tables of the day's ``DayResult``, with the named columns or else all of them."""
        if self.just_published:
            return self.just_published.result.tables[schema][list(names or schema.names)]
        return self.store.results.read(schema, self.publication, names)

    def tickets(self, names: Iterable[str]) -> pd.DataFrame:
        """Return these columns of the day's rows in the ``tickets`` query, in no order."""
        if self.just_published and self.just_published.tickets is not None:
            return self.just_published.tickets[list(names)]
        return self.store.tickets.listed(self.date, self.known, names)

    def terms(self, trade_ids: Iterable[str], names: Iterable[str]) -> pd.DataFrame:
        """Return the columns ``names`` of the trades' terms, indexed by trade id. Other trades may be included too."""
        if self.just_published and (parts := self.just_published.result.trades):
            terms = as_frame(
                {name: np.concatenate([getattr(part, name) for part in parts]) for name in ("trade_id", *names)}
            )
        else:
            terms = self.inputs.trades.unsettled(self.date, self.date, trade_ids, ("trade_id", *names))
        return terms.set_index("trade_id")

    def market(self, symbol: str, currencies: Collection[str] = ()) -> Market:
        """Return the market that priced an underlying, with curves for any further currencies."""
        symbol = self.settings.pricing_underlying(symbol)
        packed = self.store.results.packed_markets(self.publication, symbol).get(symbol)
        if packed is None:
            raise RiskEngineError(f"the desk has no market for {symbol} on {self.date}; it needs a chain or a grid")
        market = unpack_market(packed, symbol, self.date, self.inputs.market.closes(symbol), self.settings)
        curves, _ = curves_on(self.inputs, self.date, currencies, self.settings)
        return replace(market, curves=curves | dict(market.curves))

    def market_for(self, trades: Trades) -> Market:
        """Return the market for trades on one underlying, with those of any other underlyings that they need."""
        currencies = set(trades.currency)
        others = {symbol: self.market(symbol, currencies) for symbol in registry.other_underlyings(trades)}
        return replace(self.market(trades.underlying[0], currencies), others=others)


def open_day(store: Store, date: dt.date | None) -> StoredDay:
    """Open a processed day with its inputs as they are known now, by default the last one. Quotes want that."""
    day = selected_day(store, Selection(date))
    return StoredDay(store, store, day, settings_on(store, day.date))


def open_days(store: Store, selection: Selection) -> Iterator[StoredDay]:
    """Open each selected day in turn, with the inputs that its results stand on. Only the latest may be used.

    A signed day has the inputs that it was signed with, whatever has been corrected since.
    """
    for day, inputs in inputs_of_days(store, selected_days(store, selection), selection.known):
        yield StoredDay(store, inputs, day, settings_on(inputs, day.date), selection.known)


@contextmanager
def open_one_day(store: Store, selection: Selection) -> Iterator[StoredDay]:
    """Open the last selected day as ``open_days`` does, or raise an error if the desk has processed none."""
    day = selected_day(store, selection)
    with closing(inputs_of_days(store, [day], selection.known)) as days:
        _, inputs = next(days)
        yield StoredDay(store, inputs, day, settings_on(inputs, day.date), selection.known)
