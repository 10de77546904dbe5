"""The views that put the rows of ``db.models.compact`` together again."""

from typing import Any

from sqlalchemy import ColumnElement, Select, func, select

from riskengine.db.models import compact, results
from riskengine.db.models.base import Model
from riskengine.db.models.compact import Formulas


def assembled_views() -> dict[str, Select[*tuple[Any, ...]]]:
    """Each one's query, by its name."""
    figures, labels, methods = compact.trade_figures, compact.trade_labels, compact.method_figures
    days, groups, lines = compact.ticket_days, compact.ticket_groups, compact.ticket_lines
    ticket: dict[str, ColumnElement[Any]] = {**groups.c, **lines.c, "date": days.c.date}
    ticket["reason"] = groups.c.reason_start + lines.c.reason_number + groups.c.reason_end
    ticket["superseded_at"] = func.coalesce(lines.c.superseded_at, groups.c.superseded_at)
    # Joined on the groups' dates as well, SQLite would read every ticket there is to find those of a day.
    of_day = days.join(lines, lines.c.ticket_id.between(days.c.first_id, days.c.last_id))
    return {
        "trade_days": _whole(results.TradeDay, {**labels.c, **figures.c}, compact.TRADE_FORMULAS)
        .add_columns(figures.c.label_id)
        .select_from(figures.join(labels)),
        "method_marks": _whole(results.MethodMark, {**labels.c, **methods.c}, {}).select_from(methods.join(labels)),
        "issued_tickets": _whole(results.Ticket, ticket, compact.TICKET_FORMULAS).select_from(of_day.join(groups)),
    }


def _whole(model: type[Model], stored: dict[str, ColumnElement[Any]], formulas: Formulas) -> Select[*tuple[Any, ...]]:
    values = stored | {name: func.coalesce(stored[name], formula(stored)) for name, formula in formulas.items()}
    return select(*(values[column.name].label(column.name) for column in model.__table__.c))
