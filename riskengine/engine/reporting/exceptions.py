"""What the report puts first: everything that a person should look at, gravest first."""

import json
from collections.abc import Iterator, Sequence

from riskengine.engine.intake.ingest import Outcome
from riskengine.engine.reporting.reader import DayReader
from riskengine.reports.formats import shown
from riskengine.reports.morning import Excerpt, Record, grouped
from riskengine.words import abridged

MOST_BREACHES, MOST_OF_A_KIND = 50, 10

_ORDER = ("breach", "outdated", "unpriced", "stale", "no_tickets", "refused", "restated", "data", "caution")
_COMMANDS = {"refused": "runs", "restated": "restatements"}
_MOST_ERRORS = 3


def exceptions(reader: DayReader, files: Sequence[Outcome], outdated: bool) -> Excerpt:
    """The day's notices, and the refusals and restatements since the run that first published it."""
    first, following = _runs_of_the_day(reader)
    found = list(_refused(reader, files, first, following))
    if reader.date:
        found += [*_notices(reader), *_restated(reader, first)]
    if outdated:
        news = "the desk has had news since this day was processed: `riskengine run` brings it up to date"
        found.append({"kind": "outdated", "message": news})
    found.sort(key=lambda notice: _ORDER.index(notice["kind"]) if notice["kind"] in _ORDER else len(_ORDER))
    kept: list[Record] = []
    for (kind,), notices in grouped(found, "kind").items():
        most = MOST_BREACHES if kind == "breach" else MOST_OF_A_KIND
        kept += notices[:most]
        if len(notices) > most:
            command = _COMMANDS.get(kind, f"exceptions --date {reader.date}")
            more = f"and {len(notices) - most:,} more: `riskengine {command} --format csv` gives them all"
            kept.append({"kind": kind, "message": more})
    return Excerpt(["kind", "book", "underlying", "message"], kept)


def _notices(reader: DayReader) -> Iterator[Record]:
    """What is said of several books in the same words is said once."""
    notices = reader.records("SELECT * FROM @exceptions e", "place")
    for same in grouped(notices, "kind", "underlying", "message").values():
        yield same[0] | {"book": abridged([each["book"] for each in same if each["book"]], 8) or None}


def _runs_of_the_day(reader: DayReader) -> tuple[int, int | None]:
    """The runs that first published the day and the next."""
    if reader.date is None:
        return 0, None
    (runs,) = reader.records(
        f"""SELECT MIN(CASE WHEN date = '{reader.date}' THEN run_id END) AS own,
            MIN(CASE WHEN date > '{reader.date}' THEN run_id END) AS later
        FROM days WHERE date >= '{reader.date}'"""
    )
    return runs["own"], runs["later"]


def _refused(reader: DayReader, files: Sequence[Outcome], first: int, following: int | None) -> Iterator[Record]:
    """A file stays listed through the day's later runs, until one of its name is taken."""
    until = f"AND run_id < {following}" if following else ""
    runs = reader.records(f"SELECT run_id, files FROM @@runs r WHERE run_id >= {first} {until}")
    outcomes = [each for run in runs for each in json.loads(run["files"])] + [vars(each) for each in files]
    for name, outcome in {each["file"]: each for each in outcomes}.items():
        if errors := outcome["errors"]:
            reasons = "; ".join(errors[:_MOST_ERRORS])
            if len(errors) > _MOST_ERRORS:
                reasons += f"; and {len(errors) - _MOST_ERRORS:,} more"
            if outcome["status"] != "refused":
                reasons = f"{name} was taken only in part: {reasons}"
            yield {
                "kind": "refused",
                "message": shown(reasons if name in reasons else f"{name}: {reasons}", 0),
            }


def _restated(reader: DayReader, first: int) -> Iterator[Record]:
    """One notice for each run and book, with the change on the last day that it restated."""
    changes = reader.records(
        f"""SELECT r.*, s.since, s.days FROM (
            SELECT run_id, book, currency, MIN(date) AS since, MAX(date) AS last_day, COUNT(*) AS days
            FROM @@restatements a WHERE run_id >= {first} AND date <= '{reader.date}'
            GROUP BY run_id, book, currency) s
        JOIN @@restatements r
        ON r.run_id = s.run_id AND r.book = s.book AND r.currency = s.currency AND r.date = s.last_day""",
        "ABS(change) DESC, book",
    )
    for each in changes:
        before, after = (shown(each[name], 0) or "no value" for name in ("pv_before", "pv_after"))
        earlier = f"; {each['days']} days from {each['since']} are restated" if each["days"] > 1 else ""
        message = f"value on {each['date']} went from {before} to {after} {each['currency']}{earlier}"
        yield {"kind": "restated", "book": each["book"], "message": f"{message}. Cause: {each['cause']}"}
