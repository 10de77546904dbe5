import pytest

from tests.feeds.reading import read, refusal, rows, sample

QUOTES = sample("swap_quotes.csv")


def test_a_strike_stands_for_both_bid_and_ask():
    assert rows(read(QUOTES), "date product end_date bid ask")[:2] == [
        ("2024-03-04", "variance_swap", "2024-06-21", 16.1, 16.7),
        ("2024-03-04", "volatility_swap", "2024-06-21", 14.9, 14.9),
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("16.1,16.7", "16.1,", "f:2: a quote needs a strike, or both"),
        ("16.1,16.7", "16.7,16.1", "f:2: the bid is above the ask"),
        ("14.9", "0.149", "--strike-unit"),
        ("2024-12-20", "2024-03-05", "f:4: end_date must be after"),
    ],
)
def test_refusals(old, new, message):
    assert message in refusal(QUOTES.replace(old, new))
