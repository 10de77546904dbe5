"""Lists the public interface of a checkout, so that a release's can be frozen and later ones compared with it.

To freeze a release, run ``python -m tests.promises.interface > tests/promises/releases/COMMIT.json`` in its checkout.
"""

import contextlib
import importlib
import inspect
import io
import json
import pkgutil
import re
import sqlite3
import sys
import tempfile
from pathlib import Path
from unittest import mock

import typer

import riskengine
from riskengine import Desk
from riskengine.cli import main
from riskengine.settings import Settings

ROOT = Path(riskengine.__file__).parents[1]
# These are views only because their rows are stored in pieces. The manual says that they may change.
PRIVATE_VIEWS = ("trade_days", "method_marks", "issued_tickets")
FILTERS = ("date", "from", "through", "book", "underlying", "as_known_at")
FILE_ENDINGS = ("toml", "env", "service")


def documentation():
    """The text of the README, the manual and the examples."""
    paths = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*.py"))]
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def dotted_paths(text):
    """Each path that begins with ``riskengine.``, including those of ``from … import …`` lines."""
    paths = set(re.findall(r"\briskengine(?:\.\w+)+", text))
    for module, names in re.findall(r"from (riskengine[\w.]*) import ([\w, ]+)", text):
        paths |= {f"{module}.{name.strip()}" for name in names.split(",")}
    return sorted(path for path in paths if path.rpartition(".")[2] not in FILE_ENDINGS)


def parameters(function):
    """Each parameter's name, kind and default. A required one, or one with no plain default, has the name alone."""
    described = []
    for each in inspect.signature(function).parameters.values():
        is_plain = each.default is None or isinstance(each.default, str | int | float | tuple)
        described.append(
            {"name": each.name, "kind": each.kind.name} | ({"default": repr(each.default)} if is_plain else {})
        )
    return described


def commands():
    """Each command's flags and positional arguments. The flags before the command are under ``riskengine``."""
    with (
        mock.patch.object(sys, "argv", ["riskengine", "--version"]),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        main()
    program = typer.main.get_command(importlib.import_module("riskengine.cli.app").app)
    return {name: _arguments(each) for name, each in sorted({"riskengine": program, **program.commands}.items())}


def _arguments(command):
    arguments, position = {}, 0
    for each in command.params:
        facts = {"required": each.required, "choices": sorted(each.type_descriptor.choices or ())}
        if each.opts[0].startswith("-"):
            facts["default"] = str(each.default) if each.default else None
            arguments |= dict.fromkeys(each.opts, facts)
        else:
            position += 1
            arguments[f"argument {position}"] = facts
    return arguments


def desk_methods():
    """The parameters of each public method of ``Desk``."""
    names = ["__init__", *(name for name in dir(Desk) if not name.startswith("_"))]
    return {name: parameters(getattr(Desk, name)) for name in names}


def routes(folder):
    """Each method and path of the pages, and each path of the API with its arguments."""
    if not (ROOT / "riskengine" / "web").is_dir():
        return {}
    app = importlib.import_module("riskengine.web.app").create_app(folder, "token", 80)
    found = {f"{method} {rule}": [] for rule in app.url_map.iter_rules() for method in rule.methods & {"GET", "POST"}}
    client = app.test_client()
    for path, operations in client.get("/api/openapi.json?token=token").json["paths"].items():
        offered = [each["name"] for each in operations["get"]["parameters"]]
        # A filter that does not apply to a query is not offered, but may still be sent empty.
        hidden = [name for name in FILTERS if "as_known_at" in offered and name not in offered]
        found[f"GET {path}"] = offered + [
            name for name in hidden if "no such argument" not in client.get(f"{path}?token=token&{name}=").text
        ]
    return dict(sorted(found.items()))


def view_columns(folder):
    """The columns of each SQL view, in order."""
    with contextlib.closing(sqlite3.connect(folder / "desk.db")) as connection:
        names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'view'")]
        return {
            name: [column[0] for column in connection.execute(f"SELECT * FROM {name}").description]
            for name in sorted(set(names) - set(PRIVATE_VIEWS))
        }


def documented_functions():
    """The parameters of each function, class and method that the manual names. A module has none."""
    text = documentation()
    words = set(re.findall(r"\w+", " ".join(re.findall("`[^`]+`", text.replace("```", "`")))))
    pricing = importlib.import_module("riskengine.pricing")
    modules = [each.name for each in pkgutil.walk_packages(pricing.__path__, "riskengine.pricing.")]
    paths = set(dotted_paths(text)) - {"riskengine.Desk"}
    for module in (name for name in modules if name.rpartition(".")[2] in words and ".validation." not in name):
        members = vars(importlib.import_module(module)).items()
        paths |= {f"{module}.{name}" for name, each in members if name in words and _is_defined_in(each, module)}
    for path in list(paths):
        with contextlib.suppress(AttributeError):
            if inspect.isclass(owner := pkgutil.resolve_name(path)):
                paths |= {f"{path}.{name}" for name in vars(owner) if name in words}
    return {path: signature_of(path) for path in sorted(paths)}


def _is_defined_in(member, module):
    return callable(member) and getattr(member, "__module__", None) == module


def signature_of(path):
    """The parameters of what a dotted path names, or None if it has no signature."""
    member = pkgutil.resolve_name(path)
    if not callable(member) or (inspect.isclass(member) and issubclass(member, Exception)):
        return None
    return parameters(member)


def setting_defaults():
    """The default of each key that decides a number."""
    defaults = Settings().model_dump(mode="json")
    return {f"{section}.{key}": value for section, keys in defaults.items() for key, value in keys.items()}


def interface():
    """All that the first promise covers."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Desk.init(scratch).folder
        return {
            "commands": commands(),
            "desk": desk_methods(),
            "routes": routes(folder),
            "views": view_columns(folder),
            "functions": documented_functions(),
            "settings": setting_defaults(),
        }


def as_json(parts):
    """JSON with one line for each command, method, route, view, function and key."""
    sections = [
        f' "{title}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items()) + "\n }"
        for title, part in parts.items()
    ]
    return "{\n" + ",\n".join(sections) + "\n}"


if __name__ == "__main__":
    print(as_json(interface()))
