"""The commands that only read, as JSON, and their OpenAPI description."""

import json
from typing import Any

from flask import Blueprint, Response, request
from pydantic import TypeAdapter

from riskengine.commands.command import REQUIRED, Command, Option
from riskengine.errors import BadArgument
from riskengine.schema.column import Column, ColumnType
from riskengine.version import __version__
from riskengine.web.context import context
from riskengine.web.queries import API_COMMANDS, address_name, find_command, given_arguments

routes = Blueprint("api", __name__, url_prefix="/api")

_JSON_TYPES: dict[ColumnType, dict[str, Any]] = {
    ColumnType.TEXT: {"type": ["string", "null"]},
    ColumnType.NUMBER: {"type": ["number", "null"]},
    ColumnType.INTEGER: {"type": ["integer", "null"]},
    ColumnType.FLAG: {"type": ["boolean", "null"]},
    ColumnType.DATE: {"type": ["string", "null"], "format": "date"},
    ColumnType.TIME: {"type": ["string", "null"], "format": "date-time"},
}


@routes.get("", strict_slashes=False)
@routes.get("/openapi.json")
def description() -> Response:
    """Describe the API in OpenAPI 3.1."""
    return _json(
        openapi="3.1.0",
        info={"title": "riskengine", "version": __version__},
        paths={f"/api/{name}": {"get": _operation(command)} for name, command in API_COMMANDS.items()},
        components={"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        security=[{"token": []}],
    )


@routes.get("/<name>")
def query(name: str) -> Response:
    """Answer a command. A misspelt argument is refused, since ignoring it would answer another question."""
    command = find_command(API_COMMANDS, name)
    accepted = {address_name(option) for option in command.options.values() if not option.python_only}
    for unknown in request.args.keys() - {"token", *accepted}:
        raise BadArgument(unknown, "there is no such argument")
    table = command.execute(context(), given_arguments(command, request.args))
    return _json(rows=table.records(), notes=[*table.notes, *context().messages])


def _json(**fields: Any) -> Response:
    return Response(json.dumps(fields, allow_nan=False), mimetype="application/json")


def _operation(command: Command) -> dict[str, Any]:
    rows = [
        {"type": "object", "title": each.table.name, "properties": _properties(each.table.columns)}
        for each in command.variants
    ]
    answer = {
        "rows": {"type": "array", "items": {"anyOf": rows}},
        "notes": {"type": "array", "items": {"type": "string"}},
    }
    return {
        "operationId": command.python_name,
        "summary": command.help,
        "tags": [command.group.value],
        "parameters": list(map(_parameter, command.offered())),
        "responses": {
            "200": _response("The rows, as the command gives them, and its notes.", answer),
            "default": _response("A refusal.", {"error": {"type": "string"}}),
        },
    }


def _properties(columns: tuple[Column, ...]) -> dict[str, Any]:
    return {
        each.name: _JSON_TYPES.get(each.type, {}) | {"description": each.help} for each in columns if not each.internal
    }


def _parameter(option: Option) -> dict[str, Any]:
    return {
        "name": address_name(option),
        "in": "query",
        "description": option.help,
        "required": option.default is REQUIRED,
        "schema": TypeAdapter(option.plain_type).json_schema(),
    }


def _response(text: str, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "description": text,
        "content": {"application/json": {"schema": {"type": "object", "properties": properties}}},
    }
