"""An underlying's closes and each currency's curve, as a day sees them."""

import datetime as dt
from collections.abc import Collection

from riskengine.db.store import Store
from riskengine.market.corporate_actions import CorporateActions, review_closes
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes, History
from riskengine.settings import Settings

_OLD_CURVE = dt.timedelta(days=7)


def history_on(symbol: str, day: dt.date, closes: Closes, settings: Settings) -> tuple[History, CorporateActions]:
    """Return the closes up to a day on the underlying's own calendar, and the splits and dividends among them."""
    instrument, calendar = settings.underlying(symbol), settings.calendar(symbol)
    closes, actions = review_closes(closes, instrument, calendar, day)
    return History(symbol, closes, calendar, day, instrument.confirmed_jumps), actions


def curves_on(
    store: Store, day: dt.date, currencies: Collection[str], settings: Settings
) -> tuple[dict[str, Curve], list[str]]:
    """Return each currency's latest curve up to a day, and a warning for each that is missing or over a week old."""
    curves, warnings, rate = {}, [], settings.market.rate
    for currency in sorted(currencies):
        if (latest := store.market.curve(currency, day)) is None:
            curves[currency] = Curve.flat(rate)
            warnings.append(f"no {currency} rates are held, so the configured rate of {rate:.2%} is used")
            continue
        date, curves[currency] = latest
        if day - date > _OLD_CURVE:
            warnings.append(f"the latest {currency} rates are those of {date}")
    return curves, warnings
