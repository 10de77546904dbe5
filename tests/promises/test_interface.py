"""A program written against a release keeps working: each release's interface is frozen in ``releases/``."""

import json
import pkgutil
from pathlib import Path

import pytest

from tests.promises import interface

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).with_name("releases").iterdir())}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@pytest.fixture(scope="module")
def today():
    return interface.interface()


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def broken_calls(released, current):
    """The released parameters that a caller can no longer use as it did, and any new ones that it would lack."""
    by_name = {each["name"]: each for each in current}
    takes_any_keyword = any(each["kind"] == "VAR_KEYWORD" for each in current)
    broken = []
    for position, old in enumerate(released):
        new = by_name.get(old["name"])
        if old["kind"] == "VAR_KEYWORD":
            works = takes_any_keyword
        elif old["kind"] in POSITIONAL:
            works = current[position : position + 1] == [new] and new["kind"] == old["kind"]
        else:
            works = new is not None or takes_any_keyword
        if not works or (new and "default" in old and new.get("default") != old["default"]):
            broken.append(old["name"])
    old_names = {each["name"] for each in released}
    added = [each for each in current if each["name"] not in old_names and not each["kind"].startswith("VAR")]
    return broken + [each["name"] for each in added if "default" not in each]


@pytest.mark.parametrize("path", interface.dotted_paths(interface.documentation()))
def test_each_dotted_path_in_the_manual_imports(path):
    assert pkgutil.resolve_name(path)


def test_each_released_flag_keeps_its_default_and_its_choices(release, today):
    broken = []
    for command, arguments in release["commands"].items():
        for flag, old in arguments.items():
            new = today["commands"].get(command, {}).get(flag)
            if new is None or new.get("default") != old.get("default") or set(old["choices"]) - set(new["choices"]):
                broken.append(f"{command} {flag}")
    assert broken == []


def test_no_command_requires_more_than_it_did(release, today):
    added = [
        f"{command} {flag}"
        for command, arguments in release["commands"].items()
        for flag, new in today["commands"][command].items()
        if new["required"] and not arguments.get(flag, {}).get("required")
    ]
    assert added == []


def test_each_released_method_of_desk_takes_what_it_took(release, today):
    broken = {name: broken_calls(old, today["desk"][name]) for name, old in release["desk"].items()}
    assert {name: parameters for name, parameters in broken.items() if parameters} == {}


def test_each_released_route_takes_what_it_took(release, today):
    lost = {route: set(old) - set(today["routes"][route]) for route, old in release["routes"].items()}
    assert {route: arguments for route, arguments in lost.items() if arguments} == {}


def test_each_released_view_keeps_its_columns_in_their_order(release, today):
    kept = {name: [each for each in today["views"][name] if each in old] for name, old in release["views"].items()}
    assert kept == release["views"]


def test_each_released_function_takes_what_it_took(release):
    current = {path: interface.signature_of(path) for path in release["functions"]}
    broken = {path: broken_calls(old, current[path]) for path, old in release["functions"].items() if old}
    assert {path: parameters for path, parameters in broken.items() if parameters} == {}


def test_each_released_setting_keeps_its_default(release, today):
    changed = [
        key
        for key, old in release["settings"].items()
        if (today["settings"][key] | old if isinstance(old, dict) else old) != today["settings"][key]
    ]
    assert changed == []


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        (lambda a, b=1, *, c=2, d=3: None, []),
        (lambda a, b=1, **others: None, []),
        (lambda b, a, *, c=2: None, ["a", "b"]),
        (lambda a, b=5, *, c=2: None, ["b"]),
        (lambda a, b=1: None, ["c"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_a_change_of_signature_is_told_from_an_addition(current, broken):
    released = interface.parameters(lambda a, b=1, *, c=2: None)
    assert broken_calls(released, interface.parameters(current)) == broken
