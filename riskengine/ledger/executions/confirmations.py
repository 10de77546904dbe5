"""What a day has to say about the last week's executions: those not in the books, and those that contradict them.

The desk books expiries, exercises and assignments by itself. The broker's rows for them only confirm that.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator

from riskengine.db.store import Store
from riskengine.ledger.executions.contracts import Contract
from riskengine.ledger.executions.reports import Execution, ExecutionStatus, latest_versions
from riskengine.ledger.market.fx import rates_on
from riskengine.ledger.trades.lots import lots_on
from riskengine.products.listed import UNDERLYING
from riskengine.settings import Settings
from riskengine.valuation.adjustments import DELIVERY_SUFFIX
from riskengine.words import format_list

_WEEK = dt.timedelta(days=7)
_REMEDY = "`fill --execution ID --book BOOK` books one"


def execution_warnings(store: Store, settings: Settings, day: dt.date) -> list[str]:
    """Return the warnings about the executions of the week to a day. After that they stay in ``executions``."""
    warnings, first = [], day - _WEEK
    if unmatched := store.executions.unmatched(first, day):
        warnings.append(f"executions that match no order are not in the books: {format_list(unmatched)}; {_REMEDY}")
    foreign = sorted(latest_versions(store, store.executions.with_foreign_fees(first, day)).items())
    if unconverted := [name for name, execution in foreign if not _has_rate(store, settings, execution)]:
        warnings.append(
            f"these executions' fees are left out until there is an exchange rate: {format_list(unconverted)}"
        )
    return [*warnings, *differences(store, settings, first, day).values()]


def _has_rate(store: Store, settings: Settings, execution: Execution) -> bool:
    currency = execution.currency or Contract.of(vars(execution), settings).underlying.currency
    rates = rates_on(store, dt.date.fromisoformat(execution.date), settings)
    return rates.rate(execution.fee_currency or currency, currency).value is not None


def differences(store: Store, settings: Settings, first: dt.date, last: dt.date) -> dict[tuple[str, ...], str]:
    """Say how each day's assignments, exercises and expiries in a contract differ from the desk's, by their ids."""
    groups: dict[tuple[Contract, str], dict[str, Execution]] = defaultdict(dict)
    for name, execution in sorted(latest_versions(store, store.executions.off_market(first, last)).items()):
        groups[Contract.of(vars(execution), settings), execution.date][name] = execution
    found = {}
    for (contract, date), executions in groups.items():
        day, one = dt.date.fromisoformat(date), next(iter(executions.values()))
        theirs = sum(each.quantity if each.side == "buy" else -each.quantity for each in executions.values())
        statuses = {each.status for each in executions.values()}
        if contract.instrument == UNDERLYING.name:
            fault = next(_share_faults(store, contract, day, theirs), None)
        else:
            fault = next(_contract_faults(store, settings, contract, day, theirs, statuses), None)
        if fault:
            reported = f"the broker reports {theirs:+,g} {one.symbol} as {str(one.status).replace('_', ' ')} on {day}"
            found[tuple(executions)] = f"{reported} ({format_list(list(executions))}), {fault}"
    return found


def _share_faults(store: Store, contract: Contract, day: dt.date, theirs: float) -> Iterator[str]:
    since = contract.underlying.trading_calendar().session(day, -1)
    shares = store.trades.traded_since(UNDERLYING.name, since)
    shares = shares[(shares["underlying"] == contract.underlying.symbol) & (shares["trade_date"] <= str(day))]
    signed = shares["quantity"].where(shares["side"] == "buy", -shares["quantity"])
    delivered = signed[shares["trade_id"].str.endswith(DELIVERY_SUFFIX)]
    # A user's own trade in the shares takes the place of the desk's delivery.
    own = signed[~shares["trade_id"].str.endswith(DELIVERY_SUFFIX) & (shares["ticket_id"] == "")]
    same_day = delivered[shares["trade_date"] == str(day)].sum()
    if all(abs(ours - theirs) > 1e-6 for ours in (same_day, delivered.sum(), delivered.sum() + own.sum())):
        yield f"and the desk's options delivered {same_day:+,g}; {_REMEDY}"


def _contract_faults(
    store: Store, settings: Settings, contract: Contract, day: dt.date, theirs: float, statuses: set[str | None]
) -> Iterator[str]:
    last_day = min(day, contract.expiry or day)
    lots = [lot for lot in lots_on(store, settings, last_day) if contract.matches(lot)]
    calendar = contract.underlying.trading_calendar()
    if lots and lots[0]["expiry"] > str(calendar.session(day, 0 if contract.underlying.in_united_states else 1)):
        yield f"before the expiry, and the desk still holds them; {_REMEDY}"
    if abs((held := sum(lot["quantity"] for lot in lots)) + theirs) > 1e-6:
        yield f"and the desk held {held:+,g}; `reconcile` the broker's positions"
    deliveries = store.trades.versions([lot["trade_id"] + DELIVERY_SUFFIX for lot in lots], day)
    if statuses == {ExecutionStatus.EXPIRED} and len(deliveries):
        yield f"and the desk has booked their delivery; `void` {format_list(deliveries['trade_id'].unique().tolist())}"
