"""The types of commands' arguments, and the one check of them, whoever is calling."""

import datetime as dt
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainValidator, TypeAdapter, ValidationError

from riskengine.errors import BadArgument

_LONGEST_FILE_NAME = 255
# These repeat the limits on a file's cells, since importing those would load a numerical library.
LONGEST_LABEL, LARGEST_NUMBER = 200, 1e15


def _date(value: Any) -> dt.date:
    with suppress(ValueError):
        if isinstance(value, str):
            return dt.date.fromisoformat(value)
    # pandas' missing time is a datetime too, and differs from itself.
    if isinstance(value, dt.date) and value == value:
        return value.date() if isinstance(value, dt.datetime) else value
    raise ValueError(f"{value!r} is not a date such as 2025-03-21")


def _time(value: Any) -> dt.datetime:
    with suppress(ValueError, OverflowError):
        time = dt.datetime.fromisoformat(value) if isinstance(value, str) else value
        if isinstance(time, dt.datetime) and time == time:
            return time.astimezone(dt.UTC).replace(tzinfo=None) if time.tzinfo else time
    raise ValueError(f"{value!r} is not a time such as 2025-03-21T18:30:00Z")


def _text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value or value != value.encode(errors="replace").decode():
        raise ValueError(f"{value!r} is not text")
    return str(value)


def _path(value: Any) -> Path:
    with suppress(TypeError, UnicodeError):
        path = Path(value)
        if "\0" not in str(path) and all(len(os.fsencode(part)) <= _LONGEST_FILE_NAME for part in path.parts):
            return path
    raise ValueError(f"{value!r} is not a path")


def _check_length(label: str) -> str:
    if len(label) > LONGEST_LABEL:
        raise ValueError(f"is over the limit on length, which is {LONGEST_LABEL} characters")
    return label


def _check_size(number: float) -> float:
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"{number:g} is over the limit on numbers, which is {LARGEST_NUMBER:g}")
    return number


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not a number")
    return value


def _cell(value: Any) -> Any:
    if not (value is None or isinstance(value, str | dt.date) or hasattr(value, "__float__")):
        raise ValueError(f"should be a number, a date or text, not {value!r}")
    return value


IsoDate = Annotated[dt.date, PlainValidator(_date)]
UtcTime = Annotated[dt.datetime, PlainValidator(_time)]
"""A time as the desk stores it: in UTC, without a zone. One that is given without a zone is taken to be UTC."""
Text = Annotated[str, PlainValidator(_text)]
FilePath = Annotated[Path, PlainValidator(_path)]
Number = Annotated[float, BeforeValidator(_refuse_flag), AfterValidator(_check_size)]
Label = Annotated[Text, AfterValidator(_check_length)]
Cell = Annotated[Any, PlainValidator(_cell)]
"""A value that is checked later, as a cell of a trades file."""


def check_argument(name: str, kind: Any, value: Any) -> Any:
    """Return an argument's value as the type ``kind``, or raise ``BadArgument``."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        problem = error.errors(include_url=False)[0]
    cause = problem.get("ctx", {}).get("error")
    fallback = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r}"
    raise BadArgument(name, str(cause or fallback))


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
