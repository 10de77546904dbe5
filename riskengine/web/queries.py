"""The commands that the API and the pages' tables answer, and how an address gives their arguments."""

from typing import Any, get_origin

from flask import abort
from werkzeug.datastructures import MultiDict

from riskengine.commands import COMMANDS
from riskengine.commands.command import REQUIRED, Command, Group, Option

API_COMMANDS = {each.python_name: each for each in COMMANDS.values() if each.in_api}
TABLE_COMMANDS = {name: each for name, each in API_COMMANDS.items() if each.group != Group.ANALYSIS}
"""The commands that have a page under ``/tables``. The others have forms of their own, or take minutes."""
TABS = [
    name
    for name, each in TABLE_COMMANDS.items()
    if all(option.default is not REQUIRED for option in each.options.values())
]


def find_command(commands: dict[str, Command], name: str) -> Command:
    """Return the command of this name, or end the request with status 404."""
    if name not in commands:
        abort(404, f"there is no query {name!r}")
    return commands[name]


def address_name(option: Option) -> str:
    """Return an option's name in an address. It is the name in Python, where ``from`` is not allowed."""
    return "from" if option.flag == "--from" else option.name


def given_arguments(command: Command, values: "MultiDict[str, str]") -> dict[str, Any]:
    """Return the arguments that an address gives a command. Empty and unknown ones are left out."""
    given = {}
    for option in command.options.values():
        if not option.python_only and (texts := list(filter(None, values.getlist(address_name(option))))):
            given[option.name] = texts if get_origin(option.plain_type) is list else texts[0]
    return given
