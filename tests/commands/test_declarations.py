"""Each command is declared once, and appears alike in the terminal, in ``Desk``, in the API and on the pages."""

import re
import subprocess
import sys

import pytest

from riskengine import Desk
from riskengine.cli.app import TERMINAL_COMMANDS, flag_of
from riskengine.commands import COMMANDS
from riskengine.web.queries import TABS
from tests.desks import command, desk_maker, trade
from tests.web.test_guards import visitor

FILTERS = {"book": "b", "underlying": "SIM", "in_currency": "USD"}
TABLES = {
    " ".join([name, *map(str, variant.when.items())]): (each, variant)
    for name, each in COMMANDS.items()
    if each.python_name in TABS and "as_known_at" in each.options
    for variant in each.variants
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("desk"), postgres=False) as make:
        made = make()
        made.market()
        made.give_trades(trade(counterparty="BANK"))
        made.run()
        yield made


@pytest.fixture(scope="module")
def client(desk):
    return visitor(desk)


@pytest.mark.parametrize(("declared", "variant"), TABLES.values(), ids=TABLES)
def test_a_page_offers_exactly_the_filters_that_its_table_takes(client, declared, variant):
    page = client.get(f"/tables/{declared.python_name}", query_string=variant.when).text
    offered, taken = set(), set()
    for name, value in FILTERS.items():
        if f'<input type="text" name="{name}"' in page:
            offered.add(name)
        if client.get(f"/api/{declared.python_name}", query_string={**variant.when, name: value}).status_code == 200:
            taken.add(name)
    # `var --by desk --book` has always been taken, and has no rows.
    assert offered == taken - set(variant.without)


def test_help_leaves_out_a_filter_that_does_not_apply():
    shown = command("heston", "--help").out
    assert ("--underlying" in shown, "--book" in shown) == (True, False)


def test_openapi_leaves_out_a_filter_that_does_not_apply(client):
    parameters = client.get("/api/openapi.json").json["paths"]["/api/heston"]["get"]["parameters"]
    assert [each["name"] for each in parameters] == ["date", "from", "through", "underlying", "as_known_at"]


@pytest.mark.parametrize("declared", TERMINAL_COMMANDS, ids=lambda each: each.name)
def test_help_names_each_option_that_is_offered(declared):
    shown = command(declared.name, "--help").out.lower()
    assert [flag for flag in map(flag_of, declared.offered()) if flag.lower() not in shown] == []


def test_every_command_is_a_method_of_desk():
    assert [name for name, each in COMMANDS.items() if not callable(getattr(Desk, each.python_name))] == []


@pytest.mark.parametrize("arguments", [["--help"], ["marks"], ["pnl", "--by", "book"]], ids=" ".join)
def test_help_and_plain_queries_load_no_numerical_library(desk, arguments):
    line = [sys.executable, "-X", "importtime", "-m", "riskengine", "--desk", desk.folder, *arguments]
    imported = re.findall(r"\| +(\w+)$", subprocess.run(line, capture_output=True, text=True, check=True).stderr, re.M)
    assert "typer" in imported
    assert {"numpy", "pandas", "scipy"}.isdisjoint(imported)
