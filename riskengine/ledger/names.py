"""One name for each underlying, however files and requests spell it."""

from collections.abc import Collection

from sqlalchemy import Connection, select

from riskengine.db.models import inputs
from riskengine.workspace.config import Config


def desk_name(connection: Connection, config: Config, text: str) -> str:
    """The name under which the desk holds the underlying that a request means."""
    written = text.upper()
    if written not in map(str.upper, config.aliases) and _held(connection, [written]):
        return written
    # Only now, since a query otherwise starts without the numerical libraries.
    from riskengine.feeds.parsing.symbols import underlying_name

    name = underlying_name(text, config.aliases, config.spellings())
    return held_names(connection, [name]).get(name, name)


def held_names(connection: Connection, names: Collection[str]) -> dict[str, str]:
    """Those of the names that are another spelling of one which came first, each with that one."""
    from riskengine.market.indices import other_spellings

    others = {name: spellings for name in names if (spellings := other_spellings(name))}
    held = _held(connection, [*others, *(each for spellings in others.values() for each in spellings)])
    renamed = {}
    for name, spellings in others.items():
        if name not in held and (first := next((each for each in spellings if each in held), None)):
            renamed[name] = first
        else:
            held.add(name)
    return renamed


def _held(connection: Connection, names: list[str]) -> set[str]:
    found: set[str] = set()
    for column in (inputs.Close.underlying, inputs.ChainPart.underlying, inputs.Trade.underlying):
        if wanted := [name for name in names if name not in found]:
            found.update(connection.scalars(select(column).where(column.in_(wanted)).distinct()))
    return found
