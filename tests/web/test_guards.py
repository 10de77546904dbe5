"""The pages and the API through Flask's own client, which opens no socket."""

import io
import shutil
from types import SimpleNamespace

import pytest

from riskengine import Desk
from riskengine.web.app import create_app
from riskengine.web.queries import API_COMMANDS, TABS
from riskengine.workspace.workspace import Workspace
from tests.desks import TODAY, day, desk_maker, trade

HOME, TOKEN = "http://localhost:8750", "the-token"
MARKUP = "<b id=x>'\"&/../?</b>"
CLOSE = f"date,underlying,close\n{day(1)},SIM,4010\n".encode()
BEARER = {"Authorization": f"Bearer {TOKEN}"}
CHANGES = ("/tickets", "/files", "/run", "/sign-off")


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with desk_maker(tmp_path_factory.mktemp("desk"), postgres=False) as make:
        made = make("[defaults]\nlimits = { vega = 1000 }")
        made.market()
        many = [trade(f"T{n:02}", strike=15 + n / 10, vega_notional=1000) for n in range(60)]
        made.give_trades(trade(MARKUP, "volatility_swap", book=MARKUP, counterparty=MARKUP), *many)
        made.run()
        yield made


def visitor(desk, admitted=True, **options):
    app = create_app(desk.folder, TOKEN, 8750, **options)
    app.config["SERVER_NAME"], app.testing = "localhost:8750", True
    client = app.test_client()
    if admitted:
        assert client.get(f"/?token={TOKEN}").location == "/"
    return client


def stored(desk):
    return (desk.folder / "desk.db").read_bytes(), sorted(desk.folder.glob("inbox/*"))


def attempts(client, desk, **headers):
    """The statuses from posting to every page that changes the desk."""
    form = {"date": TODAY, "ticket_id": desk.tickets().ticket_id[0]}
    return {
        client.post(path, data=form | {"file": (io.BytesIO(CLOSE), "c.csv")}, headers=headers).status_code
        for path in CHANGES
    }


@pytest.fixture(scope="module")
def client(desk):
    return visitor(desk)


@pytest.fixture(scope="module")
def stranger(desk):
    """A client that has no cookie."""
    return visitor(desk, admitted=False)


@pytest.fixture
def unchanged(desk):
    """Fails the test if it changes the database or the inbox."""
    before = stored(desk)
    yield
    assert stored(desk) == before


@pytest.mark.usefixtures("unchanged")
def test_without_the_token_nothing_is_shown(stranger):
    for path in ("/", "/api/marks", "/?token=wrong", "/tables/marks?format=csv"):
        assert (stranger.get(path).status_code, "T01" in stranger.get(path).text) == (401, False)


@pytest.mark.usefixtures("unchanged")
def test_without_the_token_nothing_is_changed(desk, stranger):
    assert attempts(stranger, desk, Origin=HOME) == {401}


@pytest.mark.usefixtures("unchanged")
def test_a_change_from_another_origin_or_from_none_is_refused(desk, client):
    assert attempts(client, desk, Origin="http://localhost:8751") == attempts(client, desk) == {403}


@pytest.mark.usefixtures("unchanged")
def test_a_read_only_server_refuses_every_change(desk):
    assert attempts(visitor(desk, read_only=True), desk, Origin=HOME) == {403}


@pytest.mark.usefixtures("unchanged")
def test_a_request_for_another_host_is_refused_even_with_the_token(client):
    assert client.get(f"/api/marks?token={TOKEN}", headers={"Host": "other.invalid:8750"}).status_code == 421


@pytest.fixture(scope="module")
def tour(desk, client):
    """A GET of every page, and of the pages about the trade and the book whose names are markup."""
    before, named = stored(desk), {"trade_id": MARKUP, "book": MARKUP, "unwind": MARKUP}
    paths = ("/", "/markets", "/what-if", "/reconcile", *CHANGES, *(f"/tables/{name}" for name in TABS))
    pages = {path: client.get(path, query_string={"all": 1}) for path in paths}
    paths = ("/trade", "/book", "/quote", "/tickets", "/tables/positions")
    named_pages = {path: client.get(path, query_string=named) for path in paths}
    return SimpleNamespace(pages=pages, named_pages=named_pages, before=before, after=stored(desk))


def test_every_page_keeps_markup_as_text(tour):
    for path, response in tour.pages.items():
        assert (path, response.status_code, "<b id" in response.text) == (path, 200, False)
    for response in tour.named_pages.values():
        assert (response.status_code, "<b id" in response.text, "&lt;b id" in response.text) == (200, False, True)


def test_no_get_changes_anything(tour):
    assert tour.after == tour.before


@pytest.fixture(scope="module")
def second_page(client):
    return client.get("/tables/marks?book=b&sort=pv&down=1&page=2").text


def test_a_table_is_sorted_before_it_is_divided_into_pages(second_page):
    assert (">T50<" in second_page, ">T49<" in second_page, "51 to 60 of 60" in second_page) == (True, False, True)


def test_a_tables_total_covers_all_of_its_pages(desk, second_page):
    assert f"{desk.marks(book='b').pv.sum():,.0f}" in second_page


def test_a_tables_export_keeps_its_search_and_its_order(client):
    lines = client.get("/tables/marks?search=t1&sort=pv&format=csv").text.splitlines()
    assert [line.split(",")[1] for line in lines[1:]] == [f"T{n}" for n in range(19, 9, -1)]


@pytest.mark.parametrize("wrong", ["sort=colour", "page=0", "date=soon", "format=pdf", "methods=perhaps"])
def test_a_table_refuses_a_bad_argument(client, wrong):
    assert client.get(f"/tables/marks?{wrong}").status_code == 400


def test_the_api_gives_the_same_rows_as_the_command(desk, stranger):
    rows = stranger.get(f"/api/pnl?by=book&from={TODAY}", headers=BEARER).json["rows"]
    assert rows == desk.command("pnl", "--by", "book", "--format", "json").rows


def test_the_api_names_an_unknown_argument(stranger):
    assert stranger.get("/api/pnl?bok=b", headers=BEARER).json == {"error": "bok: there is no such argument"}


def test_the_api_describes_each_of_its_queries(stranger):
    paths = stranger.get("/api/openapi.json", headers=BEARER).json["paths"]
    assert set(paths) == {f"/api/{name}" for name in API_COMMANDS}


def test_a_busy_desk_refuses_a_fill_and_keeps_the_form(desk, client):
    ticket = desk.tickets().ticket_id[0]
    with Workspace(desk.folder).lock():
        refused = client.post("/tickets", data={"ticket_id": ticket}, headers={"Origin": HOME})
    assert (refused.status_code, f'value="{ticket}"' in refused.text) == (409, True)


def test_an_upload_to_a_busy_desk_waits_in_the_inbox(desk, tmp_path):
    copy = Desk(shutil.copytree(desk.folder, tmp_path / "desk"))
    client = visitor(copy)
    with Workspace(copy.folder).lock():
        waiting = client.post("/files", data={"file": (io.BytesIO(CLOSE), "../c.csv")}, headers={"Origin": HOME})
    assert "The desk is busy" in waiting.text
    assert (copy.folder / "inbox" / "c.csv").read_bytes() == CLOSE
