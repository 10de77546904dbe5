"""The types of a request's arguments, and the one check of them, whoever is asking."""

import datetime as dt
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter, ValidationError

from riskengine.errors import BadArgument

Class = TypeVar("Class", bound=type)

_LONGEST_FILE_NAME = 255
# The limits on a file's cells, which cannot be imported without a numerical library.
LONGEST_LABEL, LARGEST_NUMBER = 200, 1e15


def _day(value: Any) -> dt.date:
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
            return time.astimezone(dt.UTC) if time.tzinfo else time
    raise ValueError(f"{value!r} is not a time such as 2025-03-21T18:30:00Z")


def _text(value: Any) -> str:
    if not isinstance(value, str) or "\0" in value or value != value.encode(errors="replace").decode():
        raise ValueError(f"{value!r} is not text")
    return str(value)


def _location(value: Any) -> Path:
    with suppress(TypeError, UnicodeError):
        path = Path(value)
        if "\0" not in str(path) and all(len(os.fsencode(part)) <= _LONGEST_FILE_NAME for part in path.parts):
            return path
    raise ValueError(f"{value!r} is not a path")


def _short(label: str) -> str:
    if len(label) > LONGEST_LABEL:
        raise ValueError(f"is over the limit on length, which is {LONGEST_LABEL} characters")
    return label


def _moderate(number: float) -> float:
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"{number:g} is over the limit on numbers, which is {LARGEST_NUMBER:g}")
    return number


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value!r} is not a number")
    return value


Day = Annotated[dt.date, PlainValidator(_day)]
Time = Annotated[dt.datetime, PlainValidator(_time)]
Text = Annotated[str, PlainValidator(_text)]
Location = Annotated[Path, PlainValidator(_location)]
Number = Annotated[float, BeforeValidator(_not_a_flag), AfterValidator(_moderate)]
Label = Annotated[Text, AfterValidator(_short)]
Start = Annotated[Day | None, Field(alias="start")]
Through = Annotated[Day | None, Field(alias="through")]


def argument(name: str, kind: Any, value: Any) -> Any:
    """One argument's value as the type ``kind``, or ``BadArgument``."""
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        problem = error.errors(include_url=False)[0]
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, BadArgument):
        raise cause
    if problem["type"] == "unexpected_keyword_argument":
        cause = "there is no such argument"
    fallback = f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r}"
    raise BadArgument(name or str(problem["loc"][0]), str(cause or fallback))


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class Request:
    """The base of the dataclasses that hold a command's arguments."""

    __pydantic_config__ = ConfigDict(extra="forbid")

    @classmethod
    def of(cls, /, **stated: Any) -> Self:
        """The request that a caller has stated. ``BadArgument`` names the first argument that is wrong."""
        request: Self = argument("", cls, stated)
        return request


def naming_bad_arguments(cls: Class) -> Class:
    """Makes a call that does not fit a public method's signature raise ``BadArgument``, which is a TypeError too."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(member, classmethod | staticmethod):
            setattr(cls, name, type(member)(_bound_first(member.__func__)))
        else:
            setattr(cls, name, _bound_first(member))
    return cls


def _bound_first(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)

    @wraps(function)
    def called(*positional: Any, **keywords: Any) -> Any:
        unknown = [name for name in keywords if name not in signature.parameters]
        if unknown and not function.__code__.co_flags & inspect.CO_VARKEYWORDS:
            raise BadArgument(unknown[0], "there is no such argument")
        try:
            signature.bind(*positional, **keywords)
        except TypeError as error:
            raise BadArgument(function.__qualname__, str(error)) from None
        return function(*positional, **keywords)

    return called
