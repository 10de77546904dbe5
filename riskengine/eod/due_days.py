"""Which trading days a desk has, which of them are due to be processed, and taking back days that came too soon."""

import datetime as dt
from bisect import bisect_right
from itertools import dropwhile

from riskengine.db.store import Store
from riskengine.errors import RiskEngineError
from riskengine.ledger.executions.allocation import fee_events
from riskengine.ledger.intake import Intake
from riskengine.ledger.recording import record
from riskengine.ledger.sign_offs import corrections_since_signing
from riskengine.ledger.trades.deliveries import delivery_events
from riskengine.ledger.trades.netting import netting_events
from riskengine.market.calendar import Calendar
from riskengine.settings import Settings
from riskengine.workspace.selection import Selection, selected_day

_LONGEST_GAP = dt.timedelta(days=31)


def trading_days(
    store: Store, settings: Settings, first: dt.date | None, last: dt.date | None, today: dt.date = dt.date.max
) -> list[dt.date]:
    """Return the days on which any of the desk's exchanges is open, by default from the first chain to the last.

    Unless ``first`` is given, a long gap between two chains is skipped after its first month. A chain that is dated
    after ``today``, which an earlier release may have taken, does not count.
    """
    chains, published = store.market.chain_dates(today), store.days.all()
    known = [*chains, *published, *filter(None, [first])]
    if not known and last is None:
        return []
    begin, end = first or min(known, default=last), last or max(known)
    assert begin is not None
    since: dict[Calendar, dt.date] = {}
    for symbol, day in store.underlyings.first_dates().items():
        calendar = settings.calendar(symbol)
        since[calendar] = min(day, since.get(calendar, day))
    days = sorted(
        {day for calendar, start in since.items() for day in calendar.sessions_between(max(begin, start), end)}
    )

    def in_data_gap(day: dt.date) -> bool:
        index = bisect_right(chains, day)
        return 0 < index < len(chains) and day - chains[index - 1] > _LONGEST_GAP and day not in published

    return days if first else [day for day in days if not in_data_gap(day)]


def due_days(store: Store, days: list[dt.date]) -> list[dt.date]:
    """Return the days to process: all from the first unsigned day that is unprocessed or out of date."""
    published, signed = store.days.all(), store.events.signed_through()
    return list(dropwhile(lambda day: day <= signed or (day in published and not published[day].outdated), days))


def record_automatic_trades(store: Store, settings: Settings, due: list[dt.date], now: dt.datetime) -> None:
    """Convert foreign fees, net opposite lots and book deliveries, on the due days and any corrected signed days."""
    corrected = [event.date for event in corrections_since_signing(store, store.days.before(due[0]))]
    published = store.days.all()
    since = max(min([due[0], *corrected]), min([due[0], *published]))
    days = [*(day for day in published if since <= day < due[0]), *due]
    record(store, fee_events(store.executions.with_foreign_fees(since, due[-1]), Intake(store, settings)), now)
    record(store, netting_events(store, settings, days), now)
    # Options that have netted deliver nothing, and the shares that others deliver may net in turn.
    if deliveries := delivery_events(store, settings, since, due[-1]):
        record(store, deliveries, now)
        record(store, netting_events(store, settings, days), now)


def rewind(store: Store, last: dt.date, now: dt.datetime) -> list[dt.date]:
    """Withdraw the days after ``last``, and return them. They can still be read as known before."""
    selected_day(store, Selection(last))
    if last < (signed := store.events.signed_through()):
        raise RiskEngineError(f"the books are signed off through {signed}; nothing was withdrawn")
    later = [date for date in store.days.all() if date > last]
    if not later:
        return []
    if filled := store.tickets.first_filled_after(last):
        raise RiskEngineError(f"ticket {filled}, of a day after {last}, has been filled; nothing was withdrawn")
    # The next day's first publication closed the tickets that were open then. Any that were closed earlier stay so.
    store.tickets.rewind(last, store.days.first_published_at(later[0]), now)
    store.days.withdraw(later, now)
    store.days.invalidate(last)
    return later
