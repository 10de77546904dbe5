"""Makes a day's ``hedges`` describe the tickets that stand, where they are not the ones that it would now ask for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.db.days import Publication
from riskengine.db.store import Store
from riskengine.eod.compute import DayResult
from riskengine.eod.publishing.ticket_book import is_of_books
from riskengine.schema.tickets import HEDGE_RESULTS

_KEY, _AFTER = ["book", "underlying", "currency"], ["risk_after", "stress_after"]


def with_issued_hedges(store: Store, day: DayResult, previous: Publication | None) -> DayResult:
    """Return a day with the count, the cost and the effect of the open tickets of each book that is working them.

    Their effect is the one that was worked out when they were issued. It is not known once any has been cancelled.
    """
    if (worked := store.tickets.worked(day.date)).empty:
        return day
    rows = day.tables[HEDGE_RESULTS].set_index(_KEY)
    is_worked = is_of_books(day.tables[HEDGE_RESULTS].rename(columns={"underlying": "priced_from"}), worked)
    if not is_worked.any():
        return day
    own = rows[is_worked].astype({"tickets": float})
    published = store.results.read(HEDGE_RESULTS, previous).set_index(_KEY).reindex(own.index) if previous else own
    if (latest := store.days.latest()) and latest.date > day.date:
        own.update(published[["tickets", "cost", *_AFTER]])
    else:
        tickets = store.tickets.fillable(day.date, day.date)
        costs = tickets["cost"] * tickets["left"] / tickets["quantity"]
        standing = costs.groupby([tickets[name] for name in ("book", "priced_from", "currency")]).agg(["size", "sum"])
        count, cost = (standing[name].reindex(own.index, fill_value=0).to_numpy(float) for name in ("size", "sum"))
        is_other = (count != own["tickets"]) | ~np.isclose(cost, own["cost"])
        has_cancelled = own.index.get_level_values("book").isin(worked["book"][worked["cancelled"]])
        is_reissued = own.index.get_level_values("book").isin(store.tickets.filled_after(day.date)["book"])
        for after, before in zip(_AFTER, ("risk_before", "stress_before"), strict=True):
            as_issued = published[after].mask(has_cancelled).mask(count == 0, own[before])
            own[after] = own[after].mask(is_other & ~is_reissued, as_issued)
        own = own.assign(tickets=count, cost=cost)
    hedges = pd.concat([rows[~is_worked], own]).loc[rows.index].reset_index()[HEDGE_RESULTS.names]
    return replace(day, tables={**day.tables, HEDGE_RESULTS: hedges})
