"""One name for each underlying, however files and commands spell it."""

from collections.abc import Collection

from riskengine.db.store import Store
from riskengine.workspace.config import Config


def desk_name(store: Store, config: Config, text: str) -> str:
    """Return the desk's own name for the underlying that a user means, such as SPX for ``^gspc``."""
    written = text.upper()
    if written not in map(str.upper, config.aliases) and store.underlyings.stored([written]):
        return written
    # This is imported only now, since a query otherwise starts without the numerical libraries.
    from riskengine.feeds.parsing.symbols import underlying_name

    name = underlying_name(text, config.aliases, config.spellings())
    return earlier_spellings(store, [name]).get(name, name)


def earlier_spellings(store: Store, names: Collection[str]) -> dict[str, str]:
    """Map each name to the other spelling of it that the desk had first, if it had one: BRK.B to BRK-B, say."""
    from riskengine.market.indices import other_spellings

    others = {name: spellings for name in names if (spellings := other_spellings(name))}
    stored = store.underlyings.stored([*others, *(each for spellings in others.values() for each in spellings)])
    renamed = {}
    for name, spellings in others.items():
        if name not in stored and (first := next((each for each in spellings if each in stored), None)):
            renamed[name] = first
        else:
            stored.add(name)
    return renamed
