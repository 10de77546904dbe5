"""A restatement refits only the days whose market inputs have changed."""

import pandas as pd
import pytest

from riskengine.eod.fitting import fit
from tests.desks import STEEP, TODAY, chain, closes, day
from tests.eod.test_corrections import SPOTS, loaded


@pytest.fixture(scope="module")
def three_days(new_shared_desk):
    return loaded(new_shared_desk())


@pytest.fixture
def desk(new_desk, three_days):
    return new_desk(copy_of=three_days)


@pytest.fixture
def fitted_days(monkeypatch):
    """A list that receives the date of each surface that the test fits."""
    days, build = [], fit.build_surface
    monkeypatch.setattr(fit, "build_surface", lambda quotes, on, *rest: days.append(on) or build(quotes, on, *rest))
    return days


@pytest.mark.parametrize(
    ("correction", "expected"),
    [
        (closes(last=-2, spot=3900.0), []),
        (closes(last=1, spot=3949.0), [1]),
        # Each day's calibration starts from the day before's, so the next day is refitted too.
        (chain(STEEP, 1, SPOTS[1], expiries=(21, 63)), [1, 2]),
        (pd.DataFrame({"date": [day(2)], "days": 365, "rate": 0.03}), [2]),
    ],
    ids=["an early close", "a day's own close", "a chain", "a rate"],
)
def test_only_the_days_whose_inputs_changed_are_fitted(desk, fitted_days, correction, expected):
    desk.give(correction)
    assert desk.run().restated
    assert fitted_days == [day(each) for each in expected]
    assert desk.verify().empty


def test_a_run_from_a_date_fits_everything_afresh(desk, fitted_days):
    desk.run(start=TODAY)
    assert fitted_days == [day(each) for each in range(3)]
