"""What the handlers of events share."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, tuple_, update

from riskengine.db.bulk import insert_rows
from riskengine.db.models import results
from riskengine.db.models.base import Model
from riskengine.ledger import payloads as log
from riskengine.ledger.sign_offs import signed_through


def outdate(connection: Connection, since: dt.date) -> None:
    """Marks the days from ``since`` as due to be processed again, but for those that are signed off."""
    day = results.Day
    touched = (day.date >= since, day.date > signed_through(connection), day.superseded_at.is_(None))
    connection.execute(update(day).where(*touched).values(outdated=True))


def replace_rows(
    connection: Connection, model: type[Model], key: Sequence[str], groups: list[list[dict[str, Any]]]
) -> None:
    """Stores each group of rows in place of those that share its key. Of two groups with one key, the later wins."""
    latest = {tuple(rows[0][name] for name in key): rows for rows in groups}
    columns = model.__table__.columns
    dated = [columns[name].type.python_type is dt.date for name in key]
    keys = [
        tuple(dt.date.fromisoformat(part) if is_date else part for part, is_date in zip(each, dated, strict=True))
        for each in latest
    ]
    for batch in log.batches(keys):
        narrowed = [
            columns[name].between(min(parts), max(parts))
            for name, parts, is_date in zip(key, zip(*batch, strict=True), dated, strict=True)
            if is_date
        ]
        subjects = columns[key[0]].in_({each[0] for each in batch})
        connection.execute(
            delete(model).where(subjects, *narrowed, tuple_(*(columns[name] for name in key)).in_(batch))
        )
    names = columns.keys()
    insert_rows(
        connection,
        model,
        names,
        ([row.get(name) for name in names] for rows in latest.values() for row in rows),
    )
