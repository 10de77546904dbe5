"""Closes the listed lots of one book and contract on a day when they net to nothing.

Each lot is closed at the price of the latest one, so that it keeps the P&L that it has realized and their cash cancels.
"""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.frames import Groups
from riskengine.ledger.market.histories import history_on
from riskengine.ledger.trades.events import TradeNetted, without_netting
from riskengine.ledger.trades.life import trade_versions
from riskengine.market.realized import Closes
from riskengine.products.trades import Trades
from riskengine.schema.events import TRADE_EVENTS, Event
from riskengine.settings import Settings
from riskengine.valuation import registry
from riskengine.valuation.adjustments import adjusted_terms

_CONTRACT = ["book", "underlying", "product", "currency", "hedge", "start_date", "end_date", "settlement", "multiplier"]
_NOTHING = 1e-6


def netting_events(store: Store, settings: Settings, days: Sequence[dt.date]) -> list[Event]:
    """Return the events that net lots on these days, and take back any netting from then on that no longer holds."""
    lots = store.trades.lots_since(registry.listed_products(), days[0])
    netted = lots[lots["netted_cash"].notna()]
    stored = {
        trade_id: TradeNetted(str(day.date()), amount)
        for trade_id, day, amount in zip(netted["trade_id"], netted["valid_from"], netted["netted_cash"], strict=True)
    }
    wanted: dict[str, TradeNetted] = {}
    for symbol, own in _before_netting(store, lots, list(stored)).groupby("underlying"):
        if own["side"].nunique() > 1:
            wanted |= _net_each_day(own, store.market.closes(str(symbol)), settings, days)
    events = []
    for trade_id in sorted(wanted.keys() | stored.keys()):
        new, old = wanted.get(trade_id, TradeNetted()), stored.get(trade_id, TradeNetted())
        if new != old:
            events.append(new.event(trade_id, min(filter(None, (new.effective_date, old.effective_date)))))
    return events


def _before_netting(store: Store, lots: pd.DataFrame, netted_ids: list[str]) -> pd.DataFrame:
    """Return each lot's last version as it would be with no netting. A lot is not netted before its last change."""
    last = lots[lots["valid_to"].isna()].set_index("trade_id", drop=False)
    for trade_id, history in store.events.by_subject(TRADE_EVENTS, netted_ids).items():
        version = trade_versions(without_netting(history))[-1]
        last.loc[trade_id, ["outstanding", "valid_from"]] = version["outstanding"], pd.Timestamp(version["valid_from"])
    earlier = lots[lots["valid_to"].notna()]
    earlier = earlier[earlier["valid_from"].to_numpy() < last["valid_from"][earlier["trade_id"]].to_numpy()]
    return pd.concat([earlier, last], ignore_index=True).sort_values(["trade_date", "trade_id"])


def _net_each_day(
    lots: pd.DataFrame, closes: Closes, settings: Settings, days: Sequence[dt.date]
) -> dict[str, TradeNetted]:
    """Return the netting of one underlying's lots, by trade id. ``lots`` has their versions, oldest trade first."""
    found: dict[str, TradeNetted] = {}
    for day in days:
        today = pd.Timestamp(day)
        in_force = (lots["valid_from"] <= today) & ~(lots["valid_to"] <= today)
        held = lots[in_force & (lots["outstanding"] > 0) & ~(lots["end_date"] <= today) & ~lots["trade_id"].isin(found)]
        if held["side"].nunique() > 1:
            found |= {name: TradeNetted(str(day), cash) for name, cash in _closing_cash(held, closes, settings, day)}
    return found


def _closing_cash(held: pd.DataFrame, closes: Closes, settings: Settings, day: dt.date) -> Iterator[tuple[str, float]]:
    """Yield each lot whose contract nets to nothing in its book, with the cash for closing it."""
    lots, symbol = Trades.from_frame(held), held["underlying"].iloc[0]
    history, actions = history_on(symbol, day, closes, settings)
    strikes, units = adjusted_terms(lots, history, actions, settings.underlying(symbol))
    roots = np.where(np.isnan(strikes) | (lots.root == ""), symbol, lots.root)
    contracts = Groups.by(*(held[name].to_numpy() for name in _CONTRACT), roots, strikes.round(6))
    size = lots.sign * lots.outstanding * lots.quantity * lots.multiplier
    is_blocked = held["valid_to"].notna().to_numpy() | np.isnan(units)
    is_flat = (np.abs(contracts.sums(size * units)) < _NOTHING) & (contracts.sums(is_blocked) == 0)
    is_margined = registry.is_margined(lots.product)
    for rows in (rows for rows, flat in zip(contracts.rows(), is_flat, strict=True) if flat):
        price = lots.price[rows.max()] / units[rows.max()]
        cash = size[rows] * (units[rows] * price - np.where(is_margined[rows], lots.price[rows], 0.0))
        yield from zip(lots.trade_id[rows].tolist(), cash.tolist(), strict=True)
