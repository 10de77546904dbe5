"""The settings that decide a day's numbers, as the event log has them."""

import datetime as dt

from riskengine.db.store import Store
from riskengine.settings import Settings


def settings_on(store: Store, day: dt.date, known: dt.datetime | None = None) -> Settings:
    """Return the settings in force on a day, as they are recorded now or were by the time ``known``."""
    event = store.events.configuration_on(day, known)
    return Settings.model_validate(event.payload if event else {})
