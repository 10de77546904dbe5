import pytest

from riskengine.ops import download
from tests.ops.vendors import SECRET, serving
from tests.postgres import database_url  # noqa: F401


@pytest.fixture
def vendor(monkeypatch):
    """A running server. Its credential is in VENDOR_TOKEN, and retries do not wait."""
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("VENDOR_TOKEN", SECRET)
    monkeypatch.setattr(download, "FIRST_RETRY_SECONDS", 0.0)
    with serving() as server:
        yield server
