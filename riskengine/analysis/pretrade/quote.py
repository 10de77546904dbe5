"""A quote for a trade that is not booked."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from riskengine.arrays import Floats
from riskengine.commands.requests import Quote
from riskengine.eod.inputs import past_moves
from riskengine.eod.stored_day import one_day, stored_market
from riskengine.errors import RefusedInput, RiskEngineError
from riskengine.feeds.layouts.trades.table import LOWEST_POINTS
from riskengine.hedging.hedger import Hedger
from riskengine.hedging.policies.registry import hedge_tickets
from riskengine.hedging.tickets import occ_symbols, ticket_table
from riskengine.hedging.tradable import TradableExpiry
from riskengine.ledger.configuration import volatility_futures
from riskengine.ledger.files.shorthand import product_named, write_out_end
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.names import desk_name
from riskengine.ledger.payloads import payloads
from riskengine.ledger.trades.bookings import completed
from riskengine.ledger.trades.versions import own_terms_text
from riskengine.market.chain import Chain
from riskengine.market.vol_grid import indicative_chain
from riskengine.pricing.spanning import amortizing_call, european_value, log_contract, piecewise_linear_strip
from riskengine.products.family import Product
from riskengine.products.terms import TermIssues
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.risk import stress
from riskengine.risk.sensitivities import sensitivities
from riskengine.settings import Policy, Settings
from riskengine.valuation import registry
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.market import Market
from riskengine.valuation.marks import mark
from riskengine.valuation.reserve import model_reserve
from riskengine.workspace.config import validated
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

EUROPEAN = ("log_contract", "amortizing_call")
Payoff = Callable[[Floats], Floats]
_DEFAULT_VEGA = 100_000.0
_TICKET_COLUMNS = [
    "underlying",
    "instrument",
    "symbol",
    "side",
    "quantity",
    "start_date",
    "expiry",
    "strike",
    "price",
    "cost",
    "reason",
]


def quotes(workspace: Workspace, requests: Sequence[Quote]) -> Rows:
    """The rows of each quote in turn: a grid of maturities and strikes."""
    parts = [quote(workspace, request) for request in requests]
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    return Rows(parts[0].columns, [row for part in parts for row in part.rows], list(notes))


def quote(workspace: Workspace, request: Quote) -> Rows:
    """The product is one of a trades file, one of ``EUROPEAN``, or a function of the final spot."""
    terms, show, policy = dict(request.terms), request.show, request.policy or {}
    product = terms["product"] = terms["product"] if callable(terms["product"]) else product_named(terms["product"])
    if unknown := [name for name in terms if name not in registry.terms()]:
        raise RiskEngineError(f"{unknown[0]} is not a term of a trade")
    contracts = {name: each for name, each in registry.products().items() if each.quotable}
    if not callable(product) and product not in (allowed := [*contracts, *EUROPEAN]):
        raise RiskEngineError(f"the product is one of {', '.join(allowed)}, not {product!r}")
    if terms.setdefault("side", "buy") not in ("buy", "sell"):
        raise RiskEngineError(f"the side is buy or sell, not {terms['side']!r}")
    for name in ("strike", "vega_notional", "variance_notional", "quantity", "cap"):
        if not 0 < terms.get(name, 1) < np.inf:
            raise RiskEngineError(f"{name} must be above zero, not {terms[name]}")
    contract = contracts.get(product)
    if contract and not contract.listed and terms.get("strike", LOWEST_POINTS) < LOWEST_POINTS:
        raise RiskEngineError(f"a strike of {terms['strike']:g} is very low for vol points, in which 20 means 20%")
    with workspace.reading() as connection:
        symbol = terms["underlying"] = desk_name(connection, workspace.config, terms["underlying"])
    book = terms.setdefault("book", "quote")
    chosen = validated(
        Policy,
        workspace.config.policy(book).model_dump() | {k: v for k, v in policy.items() if v is not None},
        "quote",
    )
    settings = workspace.config.model_copy(update={"books": {book: chosen}})
    with workspace.reading() as connection:
        day, day_id, notes = one_day(connection, Selection(request.date))
        notes += write_out_end(terms, day, settings)
        currencies = {terms.get("currency", settings.underlying(symbol).currency)}
        market = stored_market(connection, connection, day, day_id, symbol, settings, currencies)
        if symbol != market.history.symbol:
            market = replace(market, futures=volatility_futures(connection, day, {symbol})[0])
        if contract is None:
            rows = _european(connection, market, terms, show == "hedge", chosen.max_legs)
        else:
            other = partial(stored_market, connection, connection, day, day_id, settings=settings, currencies=set())
            rows = _contract(connection, market, contract, terms, show, settings, other)
    return replace(rows, notes=notes + rows.notes)


def _contract(
    connection: Connection,
    market: Market,
    product: Product,
    terms: dict[str, Any],
    show: str,
    settings: Settings,
    other: Callable[[str], Market],
) -> Rows:
    day = market.day
    if not product.listed:
        terms.setdefault("start_date", day)
        if not any(name.endswith("_notional") for name in terms):
            terms[product.size_term] = _DEFAULT_VEGA
    else:
        # A future is entered at the market. An option's price is the answer.
        futures = market.futures.get(terms["underlying"], {}) if product.margined else {}
        price = futures.get(pd.Timestamp(terms["end_date"]).date(), 0.0)
        terms = {"quantity": 1.0, "price": price, "hedge": False} | terms
    terms |= {"trade_id": "quote", "trade_date": day}
    for symbol in registry.other_underlyings(_trades(terms | ({} if product.listed else {"strike": 20.0}), settings)):
        market = replace(market, others={**market.others, symbol: other(symbol)})
    if "strike" not in terms and not product.listed:
        terms["strike"] = _par_strike(product, terms, market, settings)
    return quoted(connection, market, product, _trades(terms, settings), show, settings)


def quoted(
    connection: Connection, market: Market, product: Product, trades: Trades, show: str, settings: Settings
) -> Rows:
    """One trade's price and risk, its value under each method, or its hedge."""
    day, marks = market.day, mark(trades, market, settings)
    if marks.status[0] == "unpriced":
        raise RiskEngineError(f"no quote: {marks.reason[0]}")
    notes = [marks.reason[0]] if marks.reason[0] else []
    methods, risk = marks.other_methods(), sensitivities(marks)
    if show == "hedge":
        if not product.gets_tickets:
            raise RiskEngineError(f"no hedge: a {product.name} is itself a hedge instrument, or has no static hedge")
        moves = past_moves(connection, day + dt.timedelta(days=1), settings.risk.var_days)[market.history.symbol]
        stressed = stress.table(marks, ~marks.closed, stress.scenarios(settings.risk, settings.scenarios))
        hedger = Hedger(marks, risk, _chain(connection, market), settings, list(moves.values()), stressed)
        tickets = ticket_table(hedge_tickets(hedger), trades, risk)
        if faults := hedger.faults:
            raise RiskEngineError(f"no hedge: {next(iter(faults.values()))}")
        return Rows.from_frame(tickets[_TICKET_COLUMNS], notes)
    columns = marks.figures().columns()
    if show == "methods":
        table = pd.DataFrame(methods.columns() if len(methods) else columns)
        return Rows.from_frame(table[["method", "fair_strike", "pv", "reason"]], notes)
    stated = (
        "underlying",
        "product",
        "side",
        "start_date",
        "end_date",
        "strike",
        "vega_notional",
        "quantity",
        "expected_n",
        "currency",
    )
    row = {"date": str(day)} | {name: getattr(trades, name) for name in stated}
    row |= {name: columns[name] for name in ("status", "method", "fair_strike", "price", "pv")}
    row["premium"] = np.abs(marks.pv) if product.right else np.nan
    row |= model_reserve(marks, methods).columns()
    return Rows.from_frame(pd.DataFrame(row | {measure.name: risk[measure] for measure in risk}), notes)


def _par_strike(product: Product, terms: dict[str, Any], market: Market, settings: Settings) -> float:
    """The swap's own fair strike, moved until a capped swap is worth nothing too. An option is struck at the money."""
    strike = 20.0
    for _ in range(30):
        trades = _trades(terms | {"strike": strike}, settings)
        marks = mark(trades, market, settings)
        if marks.status[0] == "unpriced":
            return strike
        figures = marks.figures()
        if product.right or "cap" not in terms:
            return float(figures.fair_strike[0])
        step = float(marks.pv[0] / (figures.discount_factor * trades.sign * trades.vega_notional)[0])
        strike += step
        if abs(step) < 1e-8:
            break
    return strike


def _trades(terms: dict[str, Any], settings: Settings) -> Trades:
    findings = TermIssues()
    frame = completed(pd.DataFrame([terms]), settings, findings)
    if findings.problems:
        raise RefusedInput([cause for _, cause in findings.problems])
    return Trades.from_frame(
        frame.assign(outstanding=1.0, unwind_cash=0.0, revision=0.0, own_terms=own_terms_text(payloads(frame)[0]))
    )


def _chain(connection: Connection, market: Market) -> Chain:
    symbol = market.history.symbol
    if market.calibrated is None or market.age:
        raise RiskEngineError(f"no hedge: {market.chain_fault}")
    if market.on_grid:
        return indicative_chain(market.surface, market.instrument)
    return chains.stored_chain(chains.parts_on(connection, market.surface.date, symbol)[symbol])


def _european(connection: Connection, market: Market, terms: dict[str, Any], hedge: bool, legs: int) -> Rows:
    """A payoff on the final spot, by spanning (Gatheral, section 12). ``quantity`` is cash for each unit of it."""
    end = np.array([terms["end_date"]], dtype="datetime64[D]")
    sessions, product = market.sessions_to(end), terms["product"]
    (fault,), (caution,) = check_coverage(market, sessions)
    if fault or sessions[0] == 0:
        raise RiskEngineError(f"no quote: {fault or f'the end date is not after {market.day}'}")
    if product == "amortizing_call" and "strike" not in terms:
        raise RiskEngineError("an amortizing call needs a strike")
    forward = float(market.surface.forward(sessions + market.age)[0])
    payoff: Payoff = (
        product
        if callable(product)
        else log_contract(forward)
        if product == "log_contract"
        else amortizing_call(terms["strike"])
    )
    size = terms.get("quantity", 1.0) * (1 if terms["side"] == "buy" else -1)
    notes = [text for text in (caution, market.chain_fault) if text]
    if market.calibrated and market.on_grid:
        notes += ["it rests on a volatility grid, so no option has a quote", *market.calibrated.assumed]
    if not hedge:
        smile = market.surface.smile(float(sessions[0] + market.age))
        value = european_value(payoff, smile, forward, [terms["strike"]] if "strike" in terms else [])
        discount = float(market.discount(np.array([market.currency], dtype=object), end)[0])
        name = "payoff" if callable(product) else product
        row = (
            str(market.day),
            terms["underlying"],
            name,
            terms["side"],
            str(end[0]),
            forward,
            discount * value,
            discount * value * size,
        )
        return Rows(["date", "underlying", "product", "side", "end_date", "forward", "price", "pv"], [row], notes)
    listed = [each for each in market.surface.slices if each.expiry == end[0].item()]
    if not listed:
        nearest = sorted({each.expiry for each in market.surface.slices}, key=lambda day: abs(day - end[0].item()))[:2]
        raise RiskEngineError(
            f"a strip needs a listed expiry; the nearest are {' and '.join(map(str, sorted(nearest)))}"
        )
    listing = TradableExpiry.of(listed[-1], _chain(connection, market))
    if not listing.spans_forward:
        raise RiskEngineError(f"no hedge: {end[0]} has too few live puts and calls for a strip")
    rows = listing.ladder(legs)
    rows = np.union1d(rows, [np.abs(listing.strikes - terms["strike"]).argmin()]) if "strike" in terms else rows
    strip = piecewise_linear_strip(payoff, listing.strikes[rows], listed[-1].forward)
    contracts, count = -size * strip.quantities / listed[-1].multiplier, len(strip.strikes)
    table = pd.DataFrame(
        {
            "instrument": [*np.where(strip.call, "call", "put"), "forward"],
            "symbol": [
                *occ_symbols(np.full(count, listed[-1].root), np.repeat(end, count), strip.call, strip.strikes),
                "",
            ],
            "side": np.where(np.append(contracts, -size * strip.forwards) > 0, "buy", "sell"),
            "quantity": np.abs(np.append(contracts, size * strip.forwards)),
            "expiry": str(end[0]),
            "strike": np.append(strip.strikes, strip.forward),
        }
    )
    return Rows.from_frame(table[table["quantity"] > 1e-12 * abs(size)], notes)
