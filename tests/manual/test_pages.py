"""The manual's links, and the functions that it names, are there."""

import pkgutil
import re
import tomllib
import typing
from pathlib import Path

import pytest

from riskengine.settings import Policy, Scenario, Section
from riskengine.workspace.config import Config
from tests.manual import keys, reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", prose(page)):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in prose(PAGES[0])] == []


def test_each_equation_has_its_function():
    tables = prose(ROOT / "docs" / "papers.md").partition("## ")[0]
    names = [name for row in re.findall(r"\|([^|]*)\|$", tables, re.MULTILINE) for name in re.findall("`(.*?)`", row)]
    assert len(names) > 20
    for name in names:
        assert pkgutil.resolve_name(name if name.startswith("riskengine") else f"riskengine.pricing.{name}")


def test_the_reference_is_what_the_code_gives():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run `python -m tests.manual.reference`"


def sections(kind):
    """Each table of the configuration that a type holds, at any depth."""
    if isinstance(kind, type) and issubclass(kind, Section):
        yield kind
        inner = [field.annotation for field in kind.model_fields.values()]
    else:
        inner = typing.get_args(kind)
    for each in inner:
        yield from sections(each)


def test_every_key_of_the_configuration_is_explained():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES if page != reference.PAGE)
    words = set(re.findall(r"\w+", " ".join(re.findall("`[^`]+`", text.replace("```", "`")))))
    assert {key for section in sections(Config) for key in section.model_fields} - words == set()


def test_the_listing_of_keys_has_every_key():
    listed = set(re.findall(r"\w+", keys.listing()))
    assert {key for section in sections(Config) for key in section.model_fields} - listed == set()


def test_the_listed_defaults_are_those_of_an_empty_file():
    stated = tomllib.loads(keys.listing())
    assert set(stated["defaults"]) == set(Policy.model_fields)
    assert Scenario.model_validate(stated["scenarios"]["NAME"]) == Scenario()
    fixed = {name: stated[name] for name in ("defaults", "market", "risk", "compute", "serve")}
    assert Config.model_validate(fixed) == Config()
