"""``Command``: a handler whose signature declares its options, and whose docstring is its help.

For example, this gives ``riskengine surface --rejected``, ``Desk.surface(rejected=True)``, ``/api/surface``, a page,
and an entry in the reference::

    @command(Group.QUERIES, SURFACE, Variant(REJECTED_EXPIRIES, {"rejected": True}))
    def surface(
        context: Context, selection: Filters, rejected: Annotated[bool, Option("List those that failed.")] = False
    ) -> Table:
        '''Each expiry's forward, volatilities and fit.'''
        return read_days(context.store, context.table, selection)
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from riskengine.commands.arguments import check_argument
from riskengine.commands.context import Context
from riskengine.errors import BadArgument
from riskengine.schema.column import Column
from riskengine.schema.table import TableSchema

REQUIRED = inspect.Parameter.empty
Arguments = dict[str, Any]


class Group(Enum):
    """The job that a command belongs to. The value is its heading in the reference."""

    RUNNING = "Running a desk"
    QUERIES = "Queries"
    DEALING = "Orders, fills and changes to trades"
    ANALYSIS = "Quotes, backtests and checks"
    CONTROL = "Closing the books"
    OPERATIONS = "Running unattended"


@dataclass(frozen=True)
class Option:
    """How an argument is offered. It goes in the parameter's annotation: ``Annotated[bool, Option("Help.")]``."""

    help: str
    flag: str = ""
    """Its flag on the command line, if that is not its name with hyphens."""
    metavar: str = ""
    positional: bool = False
    terminal_type: Any = None
    """The type that the command line parses, if that does not follow from the parameter's own."""
    is_amount: bool = False
    """Whether the command line takes shorthand such as 100k."""
    splits_commas: bool = False
    """Whether the command line takes several values separated by commas."""
    python_only: bool = False
    # These three are filled in from the parameter.
    name: str = ""
    type: Any = None
    default: Any = None

    @property
    def plain_type(self) -> Any:
        """The type of the value that a user gives, without its checks and without None. A sequence is a list."""
        return self.terminal_type or _plain_type(self.type)


@dataclass(frozen=True)
class OptionGroup:
    """Several options that a handler receives as one value. ``build`` takes the context, and declares the options."""

    build: Callable[..., Any]


@dataclass(frozen=True)
class Variant:
    """One of the tables that a command returns, and the options that ask for it."""

    table: TableSchema
    when: Mapping[str, Any] = field(default_factory=dict)
    without: tuple[str, ...] = ()
    """The options that do not apply to it. ``book`` and ``underlying`` need not be named if it has no such column."""
    also: tuple[str, ...] = ()
    """``book`` or ``underlying``, if they apply although it has no such column."""

    def takes(self, name: str) -> bool:
        """Return whether an option applies to this table."""
        is_absent_column = name in ("book", "underlying") and name not in self.table and name not in self.also
        return name not in self.without and not is_absent_column


@dataclass(frozen=True)
class Command:
    """One command. The ``command`` decorator makes it from its handler."""

    name: str
    group: Group
    handler: Callable[..., Any]
    variants: tuple[Variant, ...] = ()
    """The tables that it can return. A command with none prints only messages, or a path."""
    writes: bool = False
    """Whether it changes the desk or writes a file."""
    glossary: tuple[Column, ...] = ()
    """The columns that its help explains."""
    in_terminal: bool = True

    @property
    def help(self) -> str:
        """One sentence on what the command does."""
        return (self.handler.__doc__ or "").partition("\n")[0]

    @property
    def python_name(self) -> str:
        """The command's name in ``Desk`` and in the API."""
        return self.name.replace("-", "_")

    @cached_property
    def options(self) -> dict[str, Option]:
        """Every argument that the command accepts, by name."""
        return _options_of(self.handler)

    @property
    def in_api(self) -> bool:
        """Whether the API offers the command, which it does if the command only reads and takes no file."""
        return (
            bool(self.variants)
            and not self.writes
            and all(each.plain_type is not Path for each in self.options.values())
        )

    def offered(self, variant: Variant | None = None) -> list[Option]:
        """Return the options to offer a user: those that apply to one table, or by default to any of its tables.

        The others are still accepted, so that older scripts parse, and are refused if they are given a value.
        """
        variants = [variant] if variant else self.variants
        has_filters = "selection" in inspect.signature(self.handler).parameters
        return [
            option
            for name, option in self.options.items()
            if not option.python_only and (not has_filters or any(each.takes(name) for each in variants))
        ]

    def parse(self, given: Mapping[str, Any]) -> Arguments:
        """Return every argument, checked and with defaults filled in. ``BadArgument`` names the first that is wrong."""
        for unknown in given.keys() - self.options.keys():
            raise BadArgument(unknown, "there is no such argument")
        arguments = {}
        for name, option in self.options.items():
            if name in given and given[name] is not option.default:
                arguments[name] = check_argument(name, option.type, given[name])
            elif option.default is REQUIRED:
                raise BadArgument(name, "this argument is required")
            else:
                arguments[name] = option.default
        return arguments

    def variant(self, arguments: Arguments) -> Variant:
        """Return the table that parsed arguments ask for."""
        choosing = {name for variant in self.variants for name in variant.when}
        chosen = {
            name: value for name, value in arguments.items() if name in choosing and value != self.options[name].default
        }
        for variant in self.variants:
            if variant.when == chosen:
                return variant
        raise BadArgument(min(chosen), f"{' and '.join(chosen)} do not go together")

    def handler_arguments(self, context: Context, arguments: Arguments) -> Arguments:
        """Return parsed arguments as the handler takes them, with each group of options built into its value."""
        found = {}
        for parameter in _parameters(self.handler):
            if isinstance(group := _metadata(parameter), OptionGroup):
                found[parameter.name] = group.build(
                    context, **{name: arguments[name] for name in _options_of(group.build)}
                )
            else:
                found[parameter.name] = arguments[parameter.name]
        return found

    def execute(self, context: Context, given: Mapping[str, Any]) -> Any:
        """Check the arguments, call the handler, and return its result."""
        arguments = self.parse(given)
        if self.variants:
            context.table = self.variant(arguments).table
        return self.handler(context, **self.handler_arguments(context, arguments))


def command(
    group: Group, *tables: TableSchema | Variant, name: str = "", **facts: Any
) -> Callable[[Callable[..., Any]], Command]:
    """Declare a command that returns these tables. Its name is its handler's, with hyphens, unless one is given."""

    def declare(handler: Callable[..., Any]) -> Command:
        variants = tuple(each if isinstance(each, Variant) else Variant(each) for each in tables)
        return Command(name or handler.__name__.replace("_", "-"), group, handler, variants, **facts)

    return declare


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return a handler's parameters after the first, which is the context."""
    return list(inspect.signature(function).parameters.values())[1:]


def _metadata(parameter: inspect.Parameter) -> Option | OptionGroup:
    return next(each for each in get_args(parameter.annotation) if isinstance(each, Option | OptionGroup))


def _options_of(function: Callable[..., Any]) -> dict[str, Option]:
    options: dict[str, Option] = {}
    for parameter in _parameters(function):
        declared = _metadata(parameter)
        if isinstance(declared, OptionGroup):
            options |= _options_of(declared.build)
        else:
            options[parameter.name] = replace(
                declared, name=parameter.name, type=parameter.annotation, default=parameter.default
            )
    return options


def _plain_type(annotation: Any) -> Any:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return _plain_type(next(part for part in parts if part is not NoneType))
    if origin is tuple:
        return list[_plain_type(parts[0])]  # type: ignore[misc]
    return str if annotation is Any else annotation
