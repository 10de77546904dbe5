"""The examples in the docstrings of the public pricing functions."""

import doctest
import importlib
import pkgutil

import pytest

from riskengine import pricing
from riskengine.market import smile

MODULES = [smile] + [
    importlib.import_module(module.name) for module in pkgutil.walk_packages(pricing.__path__, "riskengine.pricing.")
]
EXAMPLES = [test for module in MODULES for test in doctest.DocTestFinder().find(module) if test.examples]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_prints_what_its_docstring_shows(example):
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
