"""The morning report of small simulated desks: its files, its workbook, and its page in a browser."""

import datetime as dt
import re
import shlex
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from riskengine.cli.app import app
from riskengine.demo.simulated import Exchange, write_market
from riskengine.desk import Desk
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.ops.run import run
from riskengine.reports import writing as reporting
from riskengine.reports.contents import books as reporting_books
from riskengine.reports.contents import long_tables
from riskengine.reports.writing import write_report
from riskengine.workspace.workspace import Workspace
from tests.ops.desks import records
from tests.postgres import fresh_database

DAYS = [dt.date(2025, 3, 31), dt.date(2025, 4, 1), dt.date(2025, 4, 2)]
HOSTILE_BOOK = "</svg></script><img src=x onerror=alert(1)>"
HOSTILE_IDS = ["=1+1", "<b>{{7*7}}'@marks:a"]
CONFIG = """
[underlyings.SIM]
calendar = "XNYS"
style = "european"

[defaults]
limits = { vega = 60000 }

[scenarios."<i>crash</i>"]
spot = -40
vol = 20
"""
TRADES = f"""\
trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional,premium,currency
VAR-1,flow,SIM,variance_swap,sell,2025-03-24,2025-06-20,19,120000,,USD
VAR-2,flow,SIM,variance_swap,buy,2025-03-26,2025-07-18,18,9000,,USD
OPT-1,options,SIM,variance_call,buy,2025-04-02,2025-07-18,20,30000,45000,USD
EUR-1,euro,SIM,variance_swap,buy,2025-03-26,2025-06-20,17,20000,,EUR
{HOSTILE_IDS[0]},{HOSTILE_BOOK},SIM,volatility_swap,buy,2025-03-24,2025-07-18,17,150000,,USD
{HOSTILE_IDS[1]},{HOSTILE_BOOK},SIM,volatility_swap,sell,2025-03-26,2025-06-20,18,50000,,USD
"""


def three_days(folder, config=CONFIG, last=DAYS[-1]):
    """A desk over the end of a month, with breaches, two currencies and hostile names."""
    workspace = Workspace.create(folder, config=config)
    exchange = Exchange(months=5, weeks=1, strike_step=50)
    write_market(workspace.inbox, first_day=DAYS[0], days=3, history=6, exchange=exchange)
    (workspace.inbox / "trades.csv").write_text(TRADES)
    assert run(workspace, last=last, report=False).days == DAYS[: DAYS.index(last) + 1]
    return workspace


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return three_days(tmp_path_factory.mktemp("desk"))


@pytest.fixture
def copy(desk, tmp_path):
    folder = shutil.copytree(desk.folder, tmp_path / "desk", ignore=shutil.ignore_patterns("*.html", "*.xlsx"))
    return Workspace(folder)


@pytest.fixture
def show(browser):
    """Opens a page with no network. The test fails if the page logs anything or asks for anything."""
    page, faults, asked, opened = browser.new_page(offline=True), [], [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.set_default_timeout(10_000)
    page.on("request", lambda request: asked.append(request.url))

    def open_page(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []
    assert asked == opened


def stored(workspace, sql):
    with closing(sqlite3.connect(workspace.folder / "desk.db")) as connection:
        return connection.execute(sql).fetchall()


def sheet(page_path, name):
    book = CalamineWorkbook.from_path(page_path.with_suffix(".xlsx"))
    columns, *rows = book.get_sheet_by_name(name).to_python()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def number(text):
    return float(text.replace(",", ""))


def column(table, heading):
    at = table.locator("> thead th").all_text_contents().index(heading)
    return table.locator(f"> tbody > tr:not(.legs) > td:nth-child({at + 1})").all_text_contents()


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_totals_equal_the_sums_of_the_stored_trades(desk, show, currency):
    path = write_report(desk, None)
    tiles = show(path).locator(f"[data-currency={currency}]")
    (row,) = (each for each in sheet(path, "totals") if each["currency"] == currency)
    own, today = f"currency = '{currency}'", f"date = '{DAYS[-1]}'"
    for name, sql in {
        "pv": f"SELECT SUM(pv) FROM marks WHERE {own} AND {today}",
        "vega": f"SELECT SUM(vega) FROM risk WHERE {own} AND {today}",
        "pnl": f"SELECT SUM(total) FROM pnl WHERE {own} AND {today}",
        "month_to_date": f"SELECT SUM(total) FROM pnl WHERE {own} AND date >= '2025-04-01'",
        "since_inception": f"SELECT SUM(total) FROM pnl WHERE {own}",
        "worst_stress": f"""SELECT SUM(pnl) FROM stress WHERE {own} AND {today}
            GROUP BY scenario, spot_gap, vol_shift ORDER BY 1 LIMIT 1""",
    }.items():
        ((expected,),) = stored(desk, sql)
        assert abs(expected) > 10
        assert number(tiles.locator(f".{name} b").inner_text()) == round(expected), name
        assert row[name] == pytest.approx(expected, rel=1e-12), name


def test_breaches_come_first_and_var_says_why_there_is_none(desk, show):
    page = show(write_report(desk, None, files=[FileOutcome("bad.csv", errors=["bad.csv:2: no close"])]))
    sections = [each.get_attribute("id") for each in page.locator("section").all()]
    assert sections == ["exceptions", "hedges", "totals", "explain", "tickets", "cash", "books", "trades", "markets"]
    kinds = page.locator("#exceptions .kind").all_text_contents()
    assert kinds == ["Breach", "Breach", "No tickets", "Refused", "Data", "Caution"]
    assert "bad.csv:2: no close" in page.inner_text("#exceptions .refused")
    assert "too little history" in page.inner_text("#totals")
    assert column(page.locator("#cash table"), "Amount") == ["-45,000"]
    assert page.inner_text(".badge") == "Simulated data"


def test_every_kind_of_chart_is_drawn(desk, show):
    page = show(write_report(desk, None))
    shapes = {"explain": "rect", "vega": "rect", "stress": "rect", "methods": "circle"}
    shapes |= {"realized": "path.c0", "term": "path.c0", "smile": "path.quotes"}
    for kind, shape in shapes.items():
        boxes = page.locator(f"figure.{kind} svg {shape}").evaluate_all(
            "shapes => shapes.map(shape => shape.getBoundingClientRect())"
        )
        assert any(box["width"] > 4 and box["height"] > 4 for box in boxes), kind
    assert not any(re.search(r"\b(nan|inf|None)\b", each.inner_html()) for each in page.locator("svg").all())


def test_the_drawn_quotes_bracket_the_drawn_fit(desk, monkeypatch):
    seen = []
    monkeypatch.setattr(reporting, "_write_files", lambda report, *_: seen.append(report))
    write_report(desk, None)
    (surface,) = seen[0].surfaces
    for smile in surface.smiles:
        strike, bid, ask = np.transpose(smile.quotes)
        fit = np.interp(strike, *np.transpose(smile.curve))
        assert len(strike) > 10
        assert np.all((bid - 0.02 < fit) & (fit < ask + 0.02) & (bid < ask))


def test_tables_sort_by_number_and_by_text(desk, show):
    table = show(write_report(desk, None)).locator("#trades table").first
    values = sorted(round(pv) for (pv,) in stored(desk, f"SELECT pv FROM marks WHERE date = '{DAYS[-1]}'"))
    for expected in (values[::-1], values):
        table.get_by_text("Value", exact=True).click()
        assert list(map(number, column(table, "Value"))) == expected
    table.get_by_text("End", exact=True).click()
    assert column(table, "End") == ["2025-06-20"] * 3 + ["2025-07-18"] * 3


def test_a_strip_is_one_row_whose_legs_follow_it(desk, show):
    table = show(write_report(desk, None)).locator("#tickets table").first
    table.get_by_text("Spread cost", exact=True).first.click()
    costs = stored(desk, f"SELECT SUM(cost) FROM tickets WHERE date = '{DAYS[-1]}' GROUP BY package")
    assert list(map(number, column(table, "Spread cost"))) == sorted((round(cost) for (cost,) in costs), reverse=True)
    package, legs = table.locator(".package").first, table.locator(".package + .legs table").first
    assert not legs.is_visible()
    package.click()
    assert legs.is_visible()
    ids = stored(desk, f"SELECT ticket_id FROM tickets WHERE package = '{package.inner_text().split()[0]}'")
    assert sorted(column(legs, "Ticket")) == sorted(name for (name,) in ids)


def test_hostile_names_stay_text(desk, show):
    path = write_report(desk, None)
    page = show(path)
    assert page.locator("img, script").count() == 1
    assert set(HOSTILE_IDS) <= set(column(page.locator("#trades table").first, "Trade"))
    assert set(HOSTILE_IDS) <= set(page.locator("figure.methods text").all_text_contents())
    for place in ("#exceptions", "#totals", "#tickets", "#books", "#trades"):
        assert HOSTILE_BOOK in page.text_content(place), place
    assert "<i>crash</i>" in page.text_content("#books")
    trades = sheet(path, "trades")
    assert {each["trade_id"] for each in trades if each["book"] == HOSTILE_BOOK} == set(HOSTILE_IDS)


def test_a_first_day_has_its_opening_value_and_no_later_figure(desk, show):
    page = show(write_report(desk, DAYS[0]))
    ((value,),) = stored(desk, f"SELECT SUM(pv) FROM marks WHERE date = '{DAYS[0]}' AND currency = 'USD'")
    for name in ("pv", "pnl", "month_to_date", "since_inception"):
        assert number(page.inner_text(f"[data-currency=USD] .{name} b")) == round(value)
    assert "Opening value" in page.inner_text("#explain")
    assert page.locator("figure.realized circle").count() > 0
    assert str(DAYS[1]) not in page.content()


def test_an_empty_desk_says_what_to_do(tmp_path, show):
    path = write_report(Workspace.create(tmp_path), None, files=[FileOutcome("bad.csv", errors=["it is empty"])])
    page = show(path)
    assert "riskengine run" in page.inner_text("#empty")
    assert "bad.csv: it is empty" in page.inner_text("#exceptions")
    assert page.locator(".badge, .clear").count() == 0
    assert sheet(path, "about")[1] == {"item": "date", "note": "no day has been processed"}


def test_a_bad_day_is_marked_and_nothing_unpriced_shows_as_zero(copy, show):
    (copy.inbox / "close.csv").write_text("date,underlying,close\n2025-04-03,SIM,4010\n")
    (copy.inbox / "new.csv").write_text(
        TRADES.splitlines()[0] + "\nCHF-1,swiss,SMI,variance_swap,buy,2025-04-03,2025-06-20,15,1000,,CHF\n"
    )
    (copy.inbox / "junk.csv").write_text("nothing,known\n1,2\n")
    run(copy, last=dt.date(2025, 4, 3), report=False)
    page = show(write_report(copy, None))
    kinds = list(dict.fromkeys(page.locator("#exceptions .kind").all_text_contents()))
    assert kinds[:5] == ["Breach", "Unpriced", "Stale", "No tickets", "Refused"]
    assert "incomplete: 5 stale" in page.inner_text("[data-currency=USD]")
    assert "incomplete: 1 unpriced" in page.inner_text("[data-currency=CHF]")
    assert set(page.locator("[data-currency=CHF] b").all_text_contents()) == {"no figure"}
    assert f"surface of {DAYS[-1]}" in page.inner_text("#markets")


def test_a_correction_is_listed_and_the_earlier_page_can_be_had_again(copy):
    names = ("totals", "trades", "tickets", "exceptions")
    before = [sheet(write_report(copy, None), name) for name in names]
    then = copy.clock()
    Desk(copy.folder).amend("VAR-1", DAYS[1], strike=21)
    assert "outdated" in [each["kind"] for each in sheet(write_report(copy, None), "exceptions")]
    run(copy, report=False)
    path = write_report(copy, None)
    (restated,) = (each for each in sheet(path, "exceptions") if each["kind"] == "restated")
    ((value,),) = stored(
        copy, f"SELECT pv FROM totals WHERE date = '{DAYS[-1]}' AND book = 'flow' AND currency = 'USD'"
    )
    assert restated["book"] == "flow"
    assert f"to {value:,.0f} USD; 2 days from {DAYS[1]}" in restated["message"]
    past = write_report(copy, None, known=then)
    assert past != path
    assert [sheet(past, name) for name in names] == before
    assert sheet(path, "totals") != before[0]
    assert (copy.reports / "latest.html").read_text() == path.read_text()


def test_a_long_table_keeps_its_largest_rows_and_its_whole_total(copy, monkeypatch, tmp_path):
    whole = sheet(write_report(copy, None), "totals")
    names = ("books", "pnl_by_book", "risk_by_book", "tickets", "trades", "pnl", "methods")
    uncut = [sheet(copy.reports / f"{DAYS[-1]}.html", name) for name in names]
    monkeypatch.setattr(reporting_books, "MOST_BOOKS", 2)
    monkeypatch.setattr(long_tables, "MOST_TRADES", 4)
    monkeypatch.setattr(long_tables, "MOST_PACKAGES", 1)
    monkeypatch.setattr(long_tables, "MOST_COMPARED", 1)
    path = write_report(copy, None)
    assert sheet(path, "totals") == whole
    largest = stored(copy, f"SELECT trade_id FROM marks WHERE date = '{DAYS[-1]}' ORDER BY ABS(vega) DESC")
    assert [each["trade_id"] for each in sheet(path, "trades")] == [name for (name,) in largest]
    assert [sheet(path, name) for name in names] == uncut
    notes = re.findall(r'<p class="note">([^<]* left out\. )<code>([^<]*)</code>', path.read_text())
    assert len(notes) == len(names)
    assert any(note.startswith("2 of 6 trades are left out") for note, _ in notes)
    monkeypatch.chdir(tmp_path)
    for note, export in notes:
        _, *arguments = shlex.split(export)
        assert CliRunner().invoke(app, ["--desk", str(copy.folder), *arguments]).exit_code == 0
        assert len((tmp_path / arguments[-1]).read_text().splitlines()) > int(note.split()[2].replace(",", ""))


@pytest.mark.parametrize("filled", [False, True])
def test_the_workbook_of_a_run_is_that_of_the_stored_day_and_agrees_with_the_queries(tmp_path, filled):
    workspace = three_days(tmp_path, last=DAYS[1])
    desk = Desk(tmp_path)
    if filled:
        run(workspace, report=False)
        desk.fill_all("flow")
    views = {"trades": "marks", "pnl": "pnl", "methods": "marks_by_method", "tickets": "tickets"}
    from_memory = {name: sheet(run(workspace).report, name) for name in views}
    assert from_memory == {name: sheet(write_report(workspace, None), name) for name in views}
    for name, view in views.items():
        keys = [key for key in ("trade_id", "method", "ticket_id") if key in from_memory[name][0]]
        ours = {tuple(map(row.get, keys)): row for row in from_memory[name]}
        theirs = records(workspace, view, date=DAYS[-1])
        assert len(ours) == len(theirs) > 5
        for row in theirs:
            own = ours[tuple(map(row.get, keys))]
            assert {key: "" if row[key] is None else row[key] for key in own.keys() & row} == {
                key: own[key] for key in own.keys() & row
            }
    first = next(row for row in from_memory["trades"] if row["trade_id"] == "VAR-1")
    assert [first[key] for key in ("side", "end_date", "strike", "vega_notional")] == ["sell", "2025-06-20", 19, 120000]
    assert ("filled" in {row["status"] for row in from_memory["tickets"]}) == filled


def test_latest_is_the_last_day_and_a_page_is_kept_unless_refreshed(copy):
    last = write_report(copy, None)
    first = write_report(copy, DAYS[0])
    assert (first.name, last.name) == ("2025-03-31.html", "2025-04-02.html")
    assert (copy.reports / "latest.html").read_text() == last.read_text()
    last.write_text("kept")
    assert write_report(copy, None, refresh=False).read_text() == "kept"
    assert write_report(copy, None).read_text() != "kept"
    with pytest.raises(RiskEngineError, match="2025-04-04 has not been processed"):
        write_report(copy, dt.date(2025, 4, 4))


def test_a_failed_write_leaves_the_old_files_whole(copy, monkeypatch):
    write_report(copy, None)
    before = {path: path.read_bytes() for path in copy.reports.iterdir()}

    def run_out_of_room(path, _):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(reporting, "write_workbook", run_out_of_room)
    with pytest.raises(RiskEngineError, match=r"cannot write the report.*No space left"):
        write_report(copy, None)
    assert {path: path.read_bytes() for path in copy.reports.iterdir()} == before


def test_the_command_prints_the_path(copy):
    result = CliRunner().invoke(app, ["--desk", str(copy.folder), "report", "--date", str(DAYS[1])])
    assert result.stdout == f"{copy.reports / '2025-04-01.html'}\n"
    assert (copy.reports / "2025-04-01.xlsx").is_file()


def test_postgres_gives_the_same_workbook(desk, tmp_path):
    with fresh_database() as url:
        other = three_days(tmp_path, f'{CONFIG}\n[database]\nurl = "{url}"\n')
        paths = [
            write_report(desk, None),
            write_report(other, None),
            write_report(other, None, known=other.now()),
        ]
    for name in CalamineWorkbook.from_path(paths[0].with_suffix(".xlsx")).sheet_names[1:]:
        expected = [pytest.approx(row, abs=1e-6) for row in sheet(paths[0], name)]
        assert [sheet(path, name) for path in paths[1:]] == [expected] * 2, name


def test_on_a_phone_every_cell_of_a_ticket_is_on_the_screen(copy, show):
    page = show(write_report(copy, None))
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#tickets tr.package").first.click()
    edges = page.locator("#tickets td:visible").evaluate_all("all => all.map(td => td.getBoundingClientRect().right)")
    assert len(edges) > 50
    assert max(edges) <= 390
