"""The pages and the API through Flask's own client, which opens no socket."""

import io

import pytest

from riskengine.web.app import create_app
from riskengine.web.queries import API_COMMANDS, TABS
from riskengine.workspace.workspace import Workspace
from tests.desks import TODAY, day, desk_maker, trade

HOME, TOKEN = "http://localhost:8750", "the-token"
MARKUP = "<b id=x>'\"&/../?</b>"
CLOSE = f"date,underlying,close\n{day(1)},SIM,4010\n".encode()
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
    form = {"date": TODAY, "ticket_id": desk.tickets().ticket_id[0]}
    return {
        client.post(path, data=form | {"file": (io.BytesIO(CLOSE), "c.csv")}, headers=headers).status_code
        for path in CHANGES
    }


def test_without_the_token_or_from_elsewhere_nothing_is_shown_or_changed(desk):
    before, stranger, client = stored(desk), visitor(desk, admitted=False), visitor(desk)
    for path in ("/", "/api/marks", "/?token=wrong", "/tables/marks?format=csv"):
        assert (stranger.get(path).status_code, "T01" in stranger.get(path).text) == (401, False)
    assert attempts(stranger, desk, Origin=HOME) == {401}
    assert attempts(client, desk, Origin="http://localhost:8751") == attempts(client, desk) == {403}
    assert attempts(visitor(desk, read_only=True), desk, Origin=HOME) == {403}
    assert client.get(f"/api/marks?token={TOKEN}", headers={"Host": "other.invalid:8750"}).status_code == 421
    assert stored(desk) == before


def test_every_page_keeps_markup_as_text_and_no_get_changes_anything(desk):
    before, client = stored(desk), visitor(desk)
    named = {"trade_id": MARKUP, "book": MARKUP, "unwind": MARKUP}
    for path in ("/", "/markets", "/what-if", "/reconcile", *CHANGES, *(f"/tables/{name}" for name in TABS)):
        response = client.get(path, query_string={"all": 1})
        assert (path, response.status_code, "<b id" in response.text) == (path, 200, False)
    for path in ("/trade", "/book", "/quote", "/tickets", "/tables/positions"):
        response = client.get(path, query_string=named)
        assert (response.status_code, "<b id" in response.text, "&lt;b id" in response.text) == (200, False, True)
    assert stored(desk) == before


def test_a_table_sorts_searches_pages_and_exports(desk):
    client = visitor(desk)
    second = client.get("/tables/marks?book=b&sort=pv&down=1&page=2").text
    assert (">T50<" in second, ">T49<" in second, "51 to 60 of 60" in second) == (True, False, True)
    assert f"{desk.marks(book='b').pv.sum():,.0f}" in second
    lines = client.get("/tables/marks?search=t1&sort=pv&format=csv").text.splitlines()
    assert [line.split(",")[1] for line in lines[1:]] == [f"T{n}" for n in range(19, 9, -1)]
    for wrong in ("sort=colour", "page=0", "date=soon", "format=pdf", "methods=perhaps"):
        assert client.get(f"/tables/marks?{wrong}").status_code == 400


def test_the_api_gives_the_commands_rows_and_describes_each_query(desk):
    client, bearer = visitor(desk, admitted=False), {"Authorization": f"Bearer {TOKEN}"}
    rows = client.get(f"/api/pnl?by=book&from={TODAY}", headers=bearer).json["rows"]
    assert rows == desk.command("pnl", "--by", "book", "--format", "json").rows
    assert client.get("/api/pnl?bok=b", headers=bearer).json == {"error": "bok: there is no such argument"}
    paths = client.get("/api/openapi.json", headers=bearer).json["paths"]
    assert set(paths) == {f"/api/{name}" for name in API_COMMANDS}


def test_a_busy_desk_says_so_and_keeps_the_form_and_the_upload(desk):
    client, ticket = visitor(desk), desk.tickets().ticket_id[0]
    with Workspace(desk.folder).lock():
        refused = client.post("/tickets", data={"ticket_id": ticket}, headers={"Origin": HOME})
        waiting = client.post("/files", data={"file": (io.BytesIO(CLOSE), "../c.csv")}, headers={"Origin": HOME})
    assert (refused.status_code, f'value="{ticket}"' in refused.text) == (409, True)
    assert "The desk is busy" in waiting.text
    assert (desk.folder / "inbox" / "c.csv").read_bytes() == CLOSE
    (desk.folder / "inbox" / "c.csv").unlink()
