"""Quotes for a trade that is not booked."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from riskengine.analysis.pretrade.payoffs import NAMED_PAYOFFS, quote_payoff, tradable_chain
from riskengine.db.store import Store
from riskengine.eod.inputs import past_moves
from riskengine.eod.stored_day import StoredDay, open_day
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds.layouts.trades.table import LOWEST_POINTS
from riskengine.feeds.parsing import shorthand
from riskengine.feeds.parsing.headings import key
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.policies.registry import hedge_tickets
from riskengine.hedging.tickets import ticket_table
from riskengine.ledger.instruments import known_instruments
from riskengine.ledger.payloads import json_records
from riskengine.ledger.trades.events import Terms
from riskengine.ledger.trades.life import own_terms_text
from riskengine.ledger.trades.terms import complete_terms
from riskengine.ledger.underlyings import desk_name
from riskengine.products.family import Product
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.risk import stress
from riskengine.risk.sensitivities import sensitivities
from riskengine.schema.analysis import QUOTE, QUOTE_BY_METHOD, QUOTE_HEDGE
from riskengine.schema.common import TradeStatus
from riskengine.schema.table import Table
from riskengine.settings import Policy, Settings
from riskengine.valuation import registry
from riskengine.valuation.market import Market
from riskengine.valuation.marks import mark
from riskengine.valuation.reserve import model_reserve
from riskengine.workspace.config import Config, validate_model

QuoteView = Literal["price", "methods", "hedge"]
_DEFAULT_VEGA = 100_000.0


def quote_grid(
    store: Store,
    config: Config,
    grid: Sequence[Terms],
    date: dt.date | None,
    show: QuoteView,
    policy: Mapping[str, Any],
) -> Table:
    """Quote each set of terms on a processed day. ``policy`` holds keys that override those of the trade's book.

    The terms are columns of a trades file. The product may also be a named payoff, or a function of the final spot.
    """
    parts = [_quote(store, config, dict(terms), date, show, policy) for terms in grid]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    return Table(parts[0].schema, [row for part in parts for row in part.rows], list(notes))


def _quote(
    store: Store, config: Config, terms: Terms, date: dt.date | None, show: QuoteView, policy: Mapping[str, Any]
) -> Table:
    product = _check_terms(terms)
    symbol = terms["underlying"] = desk_name(store, config, terms["underlying"])
    book = terms.setdefault("book", "quote")
    overrides = {name: value for name, value in policy.items() if value is not None}
    chosen = validate_model(Policy, config.policy(book).model_dump() | overrides, "quote")
    day = replace(open_day(store, date), settings=config.model_copy(update={"books": {book: chosen}}))
    notes = day.notes
    if isinstance(maturity := terms["end_date"], str):
        terms["end_date"] = shorthand.maturity(
            maturity, terms.get("start_date", day.date), symbol, known_instruments(config)
        )
        notes.append(f"{maturity} is read as {terms['end_date']}")
    market = day.market(symbol, {terms.get("currency", config.underlying(symbol).currency)})
    if symbol != market.history.symbol:
        market = replace(market, futures={symbol: store.market.future_prices(symbol, day.date)})
    if product is None:
        return quote_payoff(store, market, terms, show == "hedge", chosen.max_legs).with_notes(*notes)
    return _quote_contract(day, market, product, terms, show).with_notes(*notes)


def _check_terms(terms: Terms) -> Product | None:
    """Refuse terms that cannot be quoted, and return their product, or None for a payoff on the final spot."""
    name = terms["product"] = terms["product"] if callable(terms["product"]) else _product_name(terms["product"])
    if unknown := [term for term in terms if term not in registry.terms()]:
        raise RiskEngineError(f"{unknown[0]} is not a term of a trade; docs/contracts.md lists them")
    contracts = {each.name: each for each in registry.products().values() if each.quotable}
    if not callable(name) and name not in (allowed := [*contracts, *NAMED_PAYOFFS]):
        raise RiskEngineError(f"the product is one of {', '.join(allowed)}, not {name!r}")
    if terms.setdefault("side", "buy") not in ("buy", "sell"):
        raise RiskEngineError(f"the side is buy or sell, not {terms['side']!r}")
    for term in ("strike", "vega_notional", "variance_notional", "quantity", "cap"):
        if not 0 < terms.get(term, 1) < np.inf:
            raise RiskEngineError(f"{term} must be above zero, not {terms[term]}")
    product = contracts.get(name)
    if product and not product.listed and terms.get("strike", LOWEST_POINTS) < LOWEST_POINTS:
        raise RiskEngineError(f"a strike of {terms['strike']:g} is very low for vol points, in which 20 means 20%")
    return product


def _product_name(text: str) -> str:
    """Return the product that a spelling such as Var Swap means, or else the text itself."""
    spelt = (name for name, each in registry.products().items() if key(text) in (key(name), *each.spellings.split()))
    return next(spelt, text)


def _quote_contract(day: StoredDay, market: Market, product: Product, terms: Terms, show: QuoteView) -> Table:
    if not product.listed:
        terms.setdefault("start_date", day.date)
        if not any(name.endswith("_notional") for name in terms):
            terms[product.size_term] = _DEFAULT_VEGA
    else:
        # A future is entered at the market. An option's price is the answer.
        futures = market.futures.get(terms["underlying"], {}) if product.margined else {}
        price = futures.get(dt.date.fromisoformat(str(terms["end_date"])[:10]), 0.0)
        terms = {"quantity": 1.0, "price": price, "hedge": False} | terms
    terms |= {"trade_id": "quote", "trade_date": day.date}
    others = registry.other_underlyings(_trades(terms | ({} if product.listed else {"strike": 20.0}), day.settings))
    market = replace(market, others={symbol: day.market(symbol) for symbol in others})
    if "strike" not in terms and not product.listed:
        terms["strike"] = _par_strike(product, terms, market, day.settings)
    return quote_trade(day, market, _trades(terms, day.settings), show)


def quote_trade(day: StoredDay, market: Market, trades: Trades, show: QuoteView) -> Table:
    """Return one trade's price and risk, its value under each method, or its hedge."""
    settings, product = day.settings, registry.products()[trades.product[0]]
    marks = mark(trades, market, settings)
    if marks.status[0] == TradeStatus.UNPRICED:
        raise RiskEngineError(f"no quote: {marks.reason[0]}")
    notes = [marks.reason[0]] if marks.reason[0] else []
    methods, risk = marks.other_methods(), sensitivities(marks)
    if show == "hedge":
        if not product.gets_tickets:
            raise RiskEngineError(f"no hedge: a {product.name} is itself a hedge instrument, or has no static hedge")
        moves = past_moves(day.store, day.date + dt.timedelta(days=1), settings.risk.var_days)[market.history.symbol]
        stressed = stress.table(marks, ~marks.closed, stress.scenarios(settings.risk, settings.scenarios))
        hedger = Hedger(marks, risk, tradable_chain(day.store, market), settings, list(moves.values()), stressed)
        tickets = ticket_table(hedge_tickets(hedger), trades, risk)
        if faults := hedger.faults:
            raise RiskEngineError(f"no hedge: {next(iter(faults.values()))}")
        return Table.from_frame(QUOTE_HEDGE, tickets, notes)
    figures = marks.figures().columns()
    if show == "methods":
        return Table.from_frame(QUOTE_BY_METHOD, pd.DataFrame(methods.columns() if len(methods) else figures), notes)
    row = (
        trades.columns() | figures | model_reserve(marks, methods).columns() | {each.name: risk[each] for each in risk}
    )
    row |= {"date": str(day.date), "premium": np.abs(marks.pv) if product.right else np.nan}
    return Table.from_frame(QUOTE, pd.DataFrame({name: row[name] for name in QUOTE.names}), notes)


def _par_strike(product: Product, terms: Terms, market: Market, settings: Settings) -> float:
    """Return the strike at which a swap is worth nothing, cap included. An option gets its swap's fair strike."""
    strike = 20.0
    for _ in range(30):
        trades = _trades(terms | {"strike": strike}, settings)
        marks = mark(trades, market, settings)
        if marks.status[0] == TradeStatus.UNPRICED:
            return strike
        figures = marks.figures()
        if product.right or "cap" not in terms:
            return float(figures.fair_strike[0])
        step = float(marks.pv[0] / (figures.discount_factor * trades.sign * trades.vega_notional)[0])
        strike += step
        if abs(step) < 1e-8:
            break
    return strike


def _trades(terms: Terms, settings: Settings) -> Trades:
    issues = TermIssues()
    frame = complete_terms(pd.DataFrame([terms]), settings, issues)
    if issues.problems:
        raise RefusedInput([cause for _, cause in issues.problems])
    return Trades.from_frame(
        frame.assign(outstanding=1.0, unwind_cash=0.0, revision=0.0, own_terms=own_terms_text(json_records(frame)[0]))
    )
