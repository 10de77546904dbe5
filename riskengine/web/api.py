"""The queries as JSON, and their OpenAPI description."""

import json
from typing import Any

from flask import Blueprint, Response, request
from pydantic import TypeAdapter

from riskengine.commands.catalogue import Option
from riskengine.errors import BadArgument
from riskengine.version import __version__
from riskengine.web.context import desk
from riskengine.web.queries import OFFERS, offer

routes = Blueprint("api", __name__, url_prefix="/api")

_ROWS = {
    "rows": {"type": "array", "items": {"type": "object"}},
    "notes": {"type": "array", "items": {"type": "string"}},
}


@routes.get("", strict_slashes=False)
@routes.get("/openapi.json")
def description() -> Response:
    """OpenAPI 3.1."""
    responses = {
        "200": _response("The rows, as the command gives them, and its notes.", _ROWS),
        "default": _response("A refusal.", {"error": {"type": "string"}}),
    }
    paths = {
        f"/api/{name}": {
            "get": {
                "operationId": name,
                "summary": each.help,
                "parameters": [_parameter(option) for option in each.options],
                "responses": responses,
            }
        }
        for name, each in OFFERS.items()
    }
    return _json(
        openapi="3.1.0",
        info={"title": "riskengine", "version": __version__},
        paths=paths,
        components={"securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
        security=[{"token": []}],
    )


@routes.get("/<name>")
def query(name: str) -> Response:
    """A misspelt argument is refused, since leaving it out would answer another question."""
    chosen = offer(name)
    for unknown in request.args.keys() - {"token", *(option.name for option in chosen.options)}:
        raise BadArgument(unknown, "there is no such argument")
    rows = chosen.rows(desk(), chosen.arguments(request.args))
    return _json(rows=rows.records(), notes=rows.notes)


def _json(**fields: Any) -> Response:
    return Response(json.dumps(fields, allow_nan=False), mimetype="application/json")


def _parameter(option: Option) -> dict[str, Any]:
    schema = TypeAdapter(option.kind).json_schema()
    required = option.default is ...
    return {"name": option.name, "in": "query", "description": option.help, "required": required, "schema": schema}


def _response(text: str, properties: dict[str, Any]) -> dict[str, Any]:
    return {
        "description": text,
        "content": {"application/json": {"schema": {"type": "object", "properties": properties}}},
    }
