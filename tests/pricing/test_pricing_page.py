import doctest
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["pricing.md", "heston.md"])
def test_the_examples_print_what_the_page_shows(name):
    page = Path(__file__).parents[2] / "docs" / name
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted > 0
    assert result.failed == 0
