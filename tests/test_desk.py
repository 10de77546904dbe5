"""Desk's arguments: each bad one is refused by name."""

import datetime as dt
import inspect

import numpy as np
import pandas as pd
import pytest

from riskengine import Desk, RiskEngineError
from riskengine.commands import COMMANDS
from riskengine.commands.command import Group
from riskengine.desk import QueryFilters
from tests.desks import TODAY, day, desk_maker, trade

METHODS = [name for name in vars(Desk) if not name.startswith("_")]
GOOD = {
    "trade_id": "T",
    "effective_date": TODAY,
    "amount": 1.0,
    "product": "variance_swap",
    "underlying": "SIM",
    "end_date": day(63),
    "date": TODAY,
    "file": "a.csv",
    "folder": "nowhere",
    "backup": "nowhere",
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("desk"), postgres=False) as make:
        made = make('[aliases]\nMODEL = "SIM"')
        made.market()
        made.give_trades(trade())
        made.run()
        yield Desk(made.folder)


def named_parameters(method):
    parameters = inspect.signature(method).parameters.values()
    return [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def required(method):
    return {each.name: GOOD[each.name] for each in named_parameters(method) if each.default is each.empty}


@pytest.mark.parametrize("name", METHODS)
def test_a_wrong_type_a_missing_argument_and_an_unknown_keyword_are_named(desk, name):
    method = getattr(desk, name)
    for wrong in [*(each.name for each in named_parameters(method)), "colour"]:
        with pytest.raises(RiskEngineError, match=wrong):
            method(**required(method) | {wrong: object()})
    for missing in required(method):
        with pytest.raises(RiskEngineError, match=missing):
            method(**{key: value for key, value in required(method).items() if key != missing})


@pytest.mark.parametrize(
    ("name", "positional", "keywords", "argument"),
    [
        ("marks", [], {"as_known_at": "yesterday"}, "as_known_at"),
        ("marks", [], {"start": 20251022}, "start"),
        ("marks", [], {"through": pd.NaT}, "through"),
        ("marks", [], {"book": 7}, "book"),
        ("marks", [TODAY], {"start": TODAY}, "date"),
        ("risk", [], {"by": "underlying"}, "by"),
        ("pnl", [], {"to_date": "year"}, "to_date"),
        ("stress", [], {"spot": True}, "spot"),
        ("quote", ["variance_swap", "SIM", day(63)], {"show": "hedges"}, "show"),
        ("quote", ["variance_swap", "SIM", day(63)], {"strike": "high"}, "strike"),
        ("quote", ["variance_swap", "SIM", day(63)], {"denominator": "n-2"}, "denominator"),
        ("quote", ["variance_swap", "SIM", None], {}, "end_date"),
        ("ingest", [5], {}, "files"),
        ("ingest", ["a.csv"], {"date_order": "ymd"}, "date_order"),
        ("ingest", ["a.csv"], {"only": "T"}, "only"),
        ("cancel", [["a", "b"]], {}, "ticket_ids"),
        ("backtest", ["strip"], {}, "policies"),
        ("backup", ["x" * 300], {}, "destination"),
    ],
)
def test_a_bad_value_is_named_and_is_a_type_error_and_a_value_error_too(desk, name, positional, keywords, argument):
    with pytest.raises(RiskEngineError, match=f"^{argument}: ") as caught:
        getattr(desk, name)(*positional, **keywords)
    assert isinstance(caught.value, TypeError)
    assert isinstance(caught.value, ValueError)


def test_the_types_that_a_notebook_holds_are_taken(desk):
    later = pd.Timestamp.now("Asia/Tokyo") + dt.timedelta(minutes=1)
    assert len(desk.marks(pd.Timestamp(TODAY), book=np.str_("b"), methods=np.False_, as_known_at=later)) == 1
    assert desk.quote("variance_swap", "SIM", str(day(63)), strike=np.int64(21)).strike[0] == 21


def test_an_alias_selects_the_same_rows_in_stored_and_ad_hoc_queries(desk):
    for scenario in ({}, {"vol": 5}):
        pd.testing.assert_frame_equal(desk.stress(underlying="model", **scenario), desk.stress(**scenario))


QUERIES = {name: each for name, each in COMMANDS.items() if each.group == Group.QUERIES}


@pytest.mark.parametrize("query", QUERIES.values(), ids=QUERIES)
def test_a_querys_method_takes_its_options_with_their_defaults(query):
    parameters = inspect.signature(getattr(Desk, query.python_name)).parameters
    written = {name: each.default for name, each in parameters.items() if name in query.options}
    assert written == {name: query.options[name].default for name in written}
    # Only the filters may be left to a written method's keywords.
    assert "arguments" in parameters or query.options.keys() - written.keys() <= QueryFilters.__optional_keys__
