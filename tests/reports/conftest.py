import pytest

from riskengine.reports.writing import write_report
from tests.reports.desks import copied, three_days


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    """The desk of ``three_days``. A test that changes it or writes a report works on ``copy``."""
    return three_days(tmp_path_factory.mktemp("desk"))


@pytest.fixture(scope="session")
def report(workspace):
    """The path of the last day's page."""
    return write_report(workspace, None)


@pytest.fixture
def copy(workspace, tmp_path):
    return copied(workspace, tmp_path)
