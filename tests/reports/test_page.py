"""The morning report's page, in a browser."""

import datetime as dt
import re
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from riskengine.ledger.files.ingest import FileOutcome
from riskengine.ops.run import run
from riskengine.reports.writing import write_report
from riskengine.workspace.workspace import Workspace
from tests.reports.desks import DAYS, HOSTILE_BOOK, HOSTILE_IDS, TRADES, copied, sheet, stored


@contextmanager
def offline_pages(browser):
    """Gives a function that opens a file with no network. The block fails if a page logs or requests anything."""
    context, faults, asked, opened = browser.new_context(offline=True), [], [], []

    def open_page(path):
        page = context.new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(fault))
        page.set_default_timeout(10_000)
        page.on("request", lambda request: asked.append(request.url))
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert faults == []
    assert asked == opened


@pytest.fixture
def show(browser):
    with offline_pages(browser) as open_page:
        yield open_page


@pytest.fixture(scope="module")
def show_shared(browser):
    with offline_pages(browser) as open_page:
        yield open_page


@pytest.fixture(scope="module")
def page(show_shared, report):
    """The last day's page. A test that clicks or resizes opens its own with ``show``."""
    return show_shared(report)


def number(text):
    return float(text.replace(",", ""))


def column(table, heading):
    at = table.locator("> thead th").all_text_contents().index(heading)
    return table.locator(f"> tbody > tr:not(.legs) > td:nth-child({at + 1})").all_text_contents()


@pytest.mark.parametrize("currency", ["EUR", "USD"])
def test_totals_equal_the_sums_of_the_stored_trades(workspace, report, page, currency):
    tiles = page.locator(f"[data-currency={currency}]")
    (row,) = (each for each in sheet(report, "totals") if each["currency"] == currency)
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
        ((expected,),) = stored(workspace, sql)
        assert abs(expected) > 10
        assert number(tiles.locator(f".{name} b").inner_text()) == round(expected), name
        assert row[name] == pytest.approx(expected, rel=1e-12), name


def test_the_sections_come_in_order_with_the_exceptions_first(page):
    sections = [each.get_attribute("id") for each in page.locator("section").all()]
    assert " ".join(sections) == "exceptions hedges totals explain tickets diary cash books trades markets"


@pytest.fixture(scope="module")
def with_a_refusal(workspace, show_shared, tmp_path_factory):
    """The last day's page, as written by a run that refused a file."""
    desk = copied(workspace, tmp_path_factory.mktemp("refusal"))
    return show_shared(write_report(desk, None, files=[FileOutcome("bad.csv", errors=["bad.csv:2: no close"])]))


def test_breaches_come_first_among_the_exceptions(with_a_refusal):
    kinds = with_a_refusal.locator("#exceptions .kind").all_text_contents()
    assert kinds == ["Breach", "Breach", "No tickets", "Refused", "Data", "Caution"]


def test_a_refused_file_is_listed_with_its_error(with_a_refusal):
    assert "bad.csv:2: no close" in with_a_refusal.inner_text("#exceptions .refused")


def test_the_totals_say_why_there_is_no_value_at_risk(page):
    assert "too little history" in page.inner_text("#totals")


def test_a_premium_to_pay_is_listed_as_cash(page):
    assert column(page.locator("#cash table"), "Amount") == ["-45,000"]


def test_a_page_of_simulated_data_says_so(page):
    assert page.inner_text(".badge") == "Simulated data"


def test_every_kind_of_chart_is_drawn(page):
    shapes = {"explain": "rect", "vega": "rect", "stress": "rect", "methods": "circle"}
    shapes |= {"realized": "path.c0", "term": "path.c0", "smile": "path.quotes"}
    for kind, shape in shapes.items():
        boxes = page.locator(f"figure.{kind} svg {shape}").evaluate_all(
            "shapes => shapes.map(shape => shape.getBoundingClientRect())"
        )
        assert any(box["width"] > 4 and box["height"] > 4 for box in boxes), kind


def test_no_chart_contains_a_missing_or_infinite_number(page):
    assert not any(re.search(r"\b(nan|inf|None)\b", each.inner_html()) for each in page.locator("svg").all())


def test_tables_sort_by_number_and_by_text(workspace, report, show):
    table = show(report).locator("#trades table").first
    values = sorted(round(pv) for (pv,) in stored(workspace, f"SELECT pv FROM marks WHERE date = '{DAYS[-1]}'"))
    for expected in (values[::-1], values):
        table.get_by_text("Value", exact=True).click()
        assert list(map(number, column(table, "Value"))) == expected
    table.get_by_text("End", exact=True).click()
    assert column(table, "End") == ["2025-06-20"] * 3 + ["2025-07-18"] * 3


@pytest.fixture
def sorted_tickets(report, show):
    """The table of tickets, after a click has sorted it by cost."""
    table = show(report).locator("#tickets table").first
    table.get_by_text("Spread cost", exact=True).first.click()
    return table


def test_a_strip_is_one_row_with_the_cost_of_all_its_legs(workspace, sorted_tickets):
    costs = stored(workspace, f"SELECT SUM(cost) FROM tickets WHERE date = '{DAYS[-1]}' GROUP BY package")
    shown = list(map(number, column(sorted_tickets, "Spread cost")))
    assert shown == sorted((round(cost) for (cost,) in costs), reverse=True)


def test_a_click_on_a_strip_shows_its_own_legs_even_after_sorting(workspace, sorted_tickets):
    package, legs = sorted_tickets.locator(".package").first, sorted_tickets.locator(".package + .legs table").first
    assert not legs.is_visible()
    package.click()
    assert legs.is_visible()
    ids = stored(workspace, f"SELECT ticket_id FROM tickets WHERE package = '{package.inner_text().split()[0]}'")
    assert sorted(column(legs, "Ticket")) == sorted(name for (name,) in ids)


def test_names_that_look_like_markup_stay_text(page):
    assert page.locator("img, script").count() == 1
    assert set(HOSTILE_IDS) <= set(column(page.locator("#trades table").first, "Trade"))
    assert set(HOSTILE_IDS) <= set(page.locator("figure.methods text").all_text_contents())
    for place in ("#exceptions", "#totals", "#tickets", "#books", "#trades"):
        assert HOSTILE_BOOK in page.text_content(place), place
    assert "<i>crash</i>" in page.text_content("#books")


@pytest.fixture(scope="module")
def first_day(workspace, show_shared, tmp_path_factory):
    """The first day's page, written after all three days were run."""
    return show_shared(write_report(copied(workspace, tmp_path_factory.mktemp("first")), DAYS[0]))


def test_a_first_days_pnl_is_its_opening_value(workspace, first_day):
    ((value,),) = stored(workspace, f"SELECT SUM(pv) FROM marks WHERE date = '{DAYS[0]}' AND currency = 'USD'")
    for name in ("pv", "pnl", "month_to_date", "since_inception"):
        assert number(first_day.inner_text(f"[data-currency=USD] .{name} b")) == round(value)
    assert "Opening value" in first_day.inner_text("#explain")


def test_a_history_of_one_day_is_drawn_as_points(first_day):
    assert first_day.locator("figure.realized circle").count() > 0


def test_an_earlier_days_page_shows_nothing_from_a_later_day(first_day):
    assert str(DAYS[1]) not in first_day.content()


@pytest.fixture(scope="module")
def empty(show_shared, tmp_path_factory):
    """The report of a desk that has processed no day and has refused one file."""
    desk = Workspace.create(tmp_path_factory.mktemp("empty"))
    path = write_report(desk, None, files=[FileOutcome("bad.csv", errors=["it is empty"])])
    return SimpleNamespace(path=path, page=show_shared(path))


def test_an_empty_desks_report_says_that_nothing_has_been_run(empty):
    assert "riskengine run" in empty.page.inner_text("#empty")
    assert empty.page.locator(".badge, .clear").count() == 0
    assert sheet(empty.path, "about")[1] == {"item": "date", "note": "no day has been processed"}


def test_an_empty_desks_page_lists_its_refused_files(empty):
    assert "bad.csv: it is empty" in empty.page.inner_text("#exceptions")


@pytest.fixture(scope="module")
def bad_day(workspace, show_shared, tmp_path_factory):
    """The page of a fourth day, which has no chain, a new trade with no market, and a refused file."""
    desk = copied(workspace, tmp_path_factory.mktemp("bad"))
    (desk.inbox / "close.csv").write_text("date,underlying,close\n2025-04-03,SIM,4010\n")
    (desk.inbox / "new.csv").write_text(
        TRADES.splitlines()[0] + "\nCHF-1,swiss,SMI,variance_swap,buy,2025-04-03,2025-06-20,15,1000,,CHF\n"
    )
    (desk.inbox / "junk.csv").write_text("nothing,known\n1,2\n")
    run(desk, last=dt.date(2025, 4, 3), report=False)
    return show_shared(write_report(desk, None))


def test_unpriced_and_stale_trades_are_listed_straight_after_the_breaches(bad_day):
    kinds = list(dict.fromkeys(bad_day.locator("#exceptions .kind").all_text_contents()))
    assert kinds[:5] == ["Breach", "Unpriced", "Stale", "No tickets", "Refused"]


def test_an_incomplete_total_counts_its_stale_and_unpriced_trades(bad_day):
    assert "incomplete: 5 stale" in bad_day.inner_text("[data-currency=USD]")
    assert "incomplete: 1 unpriced" in bad_day.inner_text("[data-currency=CHF]")


def test_an_unpriced_total_is_not_shown_as_zero(bad_day):
    assert set(bad_day.locator("[data-currency=CHF] b").all_text_contents()) == {"no figure"}


def test_a_stale_surface_is_shown_with_its_date(bad_day):
    assert f"surface of {DAYS[-1]}" in bad_day.inner_text("#markets")


def test_on_a_phone_every_cell_of_a_ticket_is_on_the_screen(report, show):
    page = show(report)
    page.set_viewport_size({"width": 390, "height": 800})
    page.locator("#tickets tr.package").first.click()
    edges = page.locator("#tickets td:visible").evaluate_all("all => all.map(td => td.getBoundingClientRect().right)")
    assert len(edges) > 50
    assert max(edges) <= 390
