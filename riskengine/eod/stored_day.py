"""A processed day, opened to read its results or to value something on its markets."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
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
from riskengine.eod.replay import inputs_as_known
from riskengine.errors import RiskEngineError
from riskengine.frames import as_frame
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.market.histories import curves_on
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
    """The terms and market data as they were known. Unless ``known`` is set, this is ``store`` itself."""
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
        """A note for the user if the day is out of date."""
        return outdated_notes(self.publication)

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
    """Open a processed day as it is known now, by default the last one."""
    day = selected_day(store, Selection(date))
    return StoredDay(store, store, day, settings_on(store, day.date))


@contextmanager
def open_days(store: Store, selection: Selection) -> Iterator[list[StoredDay]]:
    """Open the processed days that a selection means, as they were known at its time if it has one."""
    days = selected_days(store, selection)
    with inputs_as_known(store, selection.known) as inputs:
        yield [StoredDay(store, inputs, day, settings_on(inputs, day.date), selection.known) for day in days]
