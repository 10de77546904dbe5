"""The keys of riskengine.toml with their defaults, choices and types, as TOML, from the settings' own models."""

import collections
import datetime as dt
import json
import types
import typing

from riskengine.settings import Section
from riskengine.workspace.config import Config

WORDS = {str: "text", float: "number", int: "integer", bool: "boolean", dt.date: "date", dt.time: "time"}


def alternatives(kind):
    """The types that an annotation allows, without None and without their bounds."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Annotated:
        return alternatives(arguments[0])
    if origin in (typing.Union, types.UnionType):
        return [each for argument in arguments for each in alternatives(argument)]
    return [] if kind is types.NoneType else [kind]


def choices(kind):
    return [
        value
        for each in alternatives(kind)
        if typing.get_origin(each) is typing.Literal
        for value in typing.get_args(each)
    ]


def takes(kind):
    """What a key accepts, in words."""
    containers = {tuple: "list", dict: "table"}
    plain = [WORDS.get(each) or containers.get(typing.get_origin(each)) for each in alternatives(kind)]
    return ", ".join([*filter(None, plain), *map(json.dumps, choices(kind))])


def inner_table(path, kind):
    """The heading and the model of the table that a key holds, or None if it holds a value."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is dict:
        heading, model = f"[{path}.NAME]", arguments[1]
    elif origin is tuple:
        heading, model = f"[[{path}]]", arguments[0]
    else:
        heading, model = f"[{path}]", kind
    return (heading, model) if isinstance(model, type) and issubclass(model, Section) else None


def key_lines(fields):
    """A line for each key that has a default, and then one for all the others that take the same."""
    alike = collections.defaultdict(list)
    for name, field in fields.items():
        kind = field.annotation
        if field.is_required():
            alike[f"{takes(kind)}, required"].append(name)
        elif (default := field.get_default(call_default_factory=True)) in (None, (), {}):
            alike[takes(kind)].append(name)
        else:
            others = ", ".join(json.dumps(value) for value in choices(kind) if value != default)
            yield f"{name} = {json.dumps(default)}" + (f"  # or {others}" if others else "")
    for accepted, names in alike.items():
        yield f"# {', '.join(names)}: {accepted}"


def tables(heading, model, first_heading):
    """A table's lines, and then those of the tables in it. A model that was shown already is only referred to."""
    if model in first_heading:
        yield f"{heading}  # as {first_heading[model]}"
        return
    first_heading[model] = heading
    path = heading.strip("[]")
    inner = {
        name: inner_table(f"{path}.{name}".lstrip("."), field.annotation) for name, field in model.model_fields.items()
    }
    lines = key_lines({name: field for name, field in model.model_fields.items() if not inner[name]})
    yield "\n".join([heading, *lines]).strip()
    for table in filter(None, inner.values()):
        yield from tables(*table, first_heading)


def listing():
    return "\n\n".join(tables("", Config, {}))
