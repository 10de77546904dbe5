"""The manual's links, and the functions that it names, are there."""

import pkgutil
import re
import typing
from pathlib import Path

import pytest

from riskengine.engine.config import Config
from riskengine.settings import Policy, Section
from tests.manual import reference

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


def test_every_key_of_the_configuration_is_in_the_manual():
    text = " ".join(page.read_text(encoding="utf-8") for page in PAGES)
    words = set(re.findall(r"\w+", " ".join(re.findall("`[^`]+`", text.replace("```", "`")))))
    assert {key for section in sections(Config) for key in section.model_fields} - words == set()


def test_the_manual_gives_a_books_true_defaults():
    rows = re.findall(r"^\| `(\w+)` \| `?([\w.]+)`? \|", prose(ROOT / "docs" / "configuration.md"), flags=re.MULTILINE)
    stated = {key: value for key, value in rows if key in Policy.model_fields and value != "None"}
    assert len(stated) > 12
    assert Policy.model_validate(stated) == Policy()
