"""What the report puts first: everything that a person should look at, gravest first."""

import json
from collections.abc import Iterator, Sequence

from sqlalchemy import func, select

from riskengine.db.models import results
from riskengine.ledger.files.ingest import Outcome
from riskengine.reports.contents.reader import DayReader
from riskengine.reports.formats import shown
from riskengine.reports.morning import Excerpt, Record, grouped
from riskengine.words import format_list

MOST_BREACHES, MOST_OF_A_KIND = 50, 10

_ORDER = (
    "breach",
    "outdated",
    "unpriced",
    "stale",
    "no_tickets",
    "refused",
    "restated",
    "prior_period",
    "data",
    "caution",
)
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
        most = len(notices) if reader.whole else MOST_BREACHES if kind == "breach" else MOST_OF_A_KIND
        kept += notices[:most]
        if len(notices) > most:
            command = _COMMANDS.get(kind, f"exceptions --date {reader.date}")
            more = f"and {len(notices) - most:,} more: `riskengine {command} --format csv` gives them all"
            kept.append({"kind": kind, "message": more})
    return Excerpt(["kind", "book", "underlying", "message"], kept)


def _notices(reader: DayReader) -> Iterator[Record]:
    """What is said of several books in the same words is said once."""
    view = reader.today("exceptions")
    notices = reader.records(select(view).order_by(view.c.place))
    for same in grouped(notices, "kind", "underlying", "message").values():
        yield same[0] | {"book": format_list([each["book"] for each in same if each["book"]], 8) or None}


def _runs_of_the_day(reader: DayReader) -> tuple[int, int | None]:
    """The runs that first published the day and the next."""
    if reader.date is None:
        return 0, None
    day, first_run = results.Day, select(func.min(results.Day.run_id))
    own, later = (
        reader.connection.scalar(first_run.where(on)) for on in (day.date == reader.date, day.date > reader.date)
    )
    return own or 0, later


def _refused(reader: DayReader, files: Sequence[Outcome], first: int, following: int | None) -> Iterator[Record]:
    """A file stays listed through the day's later runs, until one of its name is taken."""
    view = reader.all_days("runs")
    query = select(view.c.files).where(view.c.run_id >= first).order_by(view.c.run_id)
    runs = reader.records(query.where(view.c.run_id < following) if following else query)
    outcomes = [each for run in runs for each in json.loads(run["files"])] + [vars(each) for each in files]
    for name, outcome in {each["file"]: each for each in outcomes}.items():
        if errors := outcome["errors"]:
            reasons = "; ".join(errors[:_MOST_ERRORS])
            if len(errors) > _MOST_ERRORS:
                reasons += f"; and {len(errors) - _MOST_ERRORS:,} more"
            if outcome["status"] not in ("refused", "waiting"):
                reasons = f"{name} was taken only in part: {reasons}"
            yield {
                "kind": "refused",
                "message": shown(reasons if name in reasons else f"{name}: {reasons}", 0),
            }


def _restated(reader: DayReader, first: int) -> Iterator[Record]:
    """One notice for each run and book, with the change on the last day that it restated."""
    view = reader.all_days("restatements")
    query = select(view).where(view.c.run_id >= first, view.c.date <= reader.date).order_by(view.c.run_id, view.c.date)
    runs = grouped(reader.records(query), "run_id", "book", "currency").values()
    for days in sorted(runs, key=lambda days: (-abs(days[-1]["change"]), days[-1]["book"])):
        each = days[-1]
        before, after = (shown(each[name], 0) or "no value" for name in ("pv_before", "pv_after"))
        earlier = f"; {len(days)} days from {days[0]['date']} are restated" if len(days) > 1 else ""
        message = f"value on {each['date']} went from {before} to {after} {each['currency']}{earlier}"
        yield {"kind": "restated", "book": each["book"], "message": f"{message}. Cause: {each['cause']}"}
