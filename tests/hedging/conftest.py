import pytest

from tests.desks import desk_maker


@pytest.fixture(scope="module")
def new_shared_desk(tmp_path_factory, request):
    """A maker of empty desks for module-scoped fixtures. Tests must not change a desk that they share."""
    with desk_maker(tmp_path_factory.mktemp("shared"), request.config.getoption("--postgres")) as make:
        yield make
