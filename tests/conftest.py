import os
import shutil
from pathlib import Path

# Test workers already fill the cores, and the matrices here are too small to gain from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _shared_statements():
    from tests.statements import shared_statements

    with shared_statements():
        yield


def pytest_collection_modifyitems(items):
    # The longest file goes first, or one worker would still be busy with it when the others had finished.
    items.sort(key=lambda item: "sequences" not in item.nodeid.partition("::")[0])


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market files, which their vendors own and the project does not ship."""
    folder = os.environ.get("RISKENGINE_TEST_DATA")
    if not folder:
        pytest.skip("set RISKENGINE_TEST_DATA to a folder of real market files")
    return Path(folder)


def pytest_addoption(parser):
    parser.addoption("--postgres", action="store_true", help="keep the test desks in PostgreSQL")


@pytest.fixture
def new_desk(tmp_path, request):
    """Makes empty desks, each with helpers that write its simulated files."""
    from tests.desks import desk_maker

    with desk_maker(tmp_path, request.config.getoption("--postgres")) as make:
        yield make


@pytest.fixture(scope="module")
def new_shared_desk(tmp_path_factory, request):
    """Makes desks for module-scoped fixtures. A test that changes one works on ``new_desk(copy_of=shared)``."""
    from tests.desks import desk_maker

    with desk_maker(tmp_path_factory.mktemp("shared"), request.config.getoption("--postgres")) as make:
        yield make


@pytest.fixture
def desk(new_desk):
    return new_desk()


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the page's tests need playwright")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("RISKENGINE_TEST_BROWSER") or next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("no Chromium on PATH; RISKENGINE_TEST_BROWSER can name one")
    with api.sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=program, args=flags)
