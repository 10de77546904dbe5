"""A file's name can say what its content does not: ``underlying=SPX,date=2025-03-03,chain.csv``.

Nobody is there to give options for a file in the inbox, and a name stays with it in the archive.
"""

import datetime as dt
import re
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote


def name_with_options(name: str, underlying: str | None, date: dt.date | None) -> str:
    """The name that carries these options."""
    stated = {"underlying": underlying, "date": date}
    return "".join(f"{key}={quote(str(value), safe='')}," for key, value in stated.items() if value) + name


def named_options(name: str) -> dict[str, Any]:
    """The options of ``ingest`` that a file's name carries."""
    options: dict[str, Any] = {}
    if found := re.search(r"\bunderlying=([^,]+),", name):
        options["underlying"] = unquote(found[1])
    if found := re.search(r"\bdate=(\d{4}-\d\d-\d\d),", name):
        # Without a date the file is read on its own word, or refused for the lack of one.
        with suppress(ValueError):
            options["date"] = dt.date.fromisoformat(found[1])
    return options
