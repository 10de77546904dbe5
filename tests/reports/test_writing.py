"""Writing the morning report: which files it makes, and what its workbook contains."""

import datetime as dt
import re
import shlex
from types import SimpleNamespace

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from riskengine.cli.app import app
from riskengine.desk import Desk
from riskengine.errors import RiskEngineError
from riskengine.ops.run import run
from riskengine.reports import writing as reporting
from riskengine.reports.contents import books as reporting_books
from riskengine.reports.contents import long_tables
from riskengine.reports.writing import write_report
from tests.ops.desks import records
from tests.postgres import fresh_database
from tests.reports.desks import CONFIG, DAYS, HOSTILE_BOOK, HOSTILE_IDS, copied, sheet, stored, three_days


def test_the_drawn_quotes_bracket_the_drawn_fit(copy, monkeypatch):
    seen = []
    monkeypatch.setattr(reporting, "_write_files", lambda report, *_: seen.append(report))
    write_report(copy, None)
    (surface,) = seen[0].surfaces
    for smile in surface.smiles:
        strike, bid, ask = np.transpose(smile.quotes)
        fit = np.interp(strike, *np.transpose(smile.curve))
        assert len(strike) > 10
        assert np.all((bid - 0.02 < fit) & (fit < ask + 0.02) & (bid < ask))


def test_names_that_look_like_formulas_stay_text_in_the_workbook(report):
    trades = sheet(report, "trades")
    assert {each["trade_id"] for each in trades if each["book"] == HOSTILE_BOOK} == set(HOSTILE_IDS)


@pytest.fixture(scope="module")
def correction(workspace, tmp_path_factory):
    """A strike is amended from the second day. Reports are written before the next run, after it, and as of before."""
    desk = copied(workspace, tmp_path_factory.mktemp("correction"))
    then = desk.clock()
    Desk(desk.folder).amend("VAR-1", DAYS[1], strike=21)
    exceptions_before_run = sheet(write_report(desk, None), "exceptions")
    run(desk, report=False)
    path, past = write_report(desk, None), write_report(desk, None, known=then)
    return SimpleNamespace(desk=desk, exceptions_before_run=exceptions_before_run, path=path, past=past)


def test_a_report_says_that_its_day_is_outdated_until_a_correction_is_run(correction):
    assert "outdated" in [each["kind"] for each in correction.exceptions_before_run]


def test_a_restatement_is_listed_with_its_book_its_new_value_and_its_days(correction):
    (restated,) = (each for each in sheet(correction.path, "exceptions") if each["kind"] == "restated")
    ((value,),) = stored(
        correction.desk, f"SELECT pv FROM totals WHERE date = '{DAYS[-1]}' AND book = 'flow' AND currency = 'USD'"
    )
    assert restated["book"] == "flow"
    assert restated["message"].startswith(f"P&L from {DAYS[1]} changed by +")
    assert f"to {value:,.0f}. Cause" in restated["message"]


def test_an_older_page_says_that_its_day_is_restated_until_it_is_written_again(copy):
    page = write_report(copy, DAYS[1])
    Desk(copy.folder).amend("VAR-1", DAYS[1], strike=21)
    run(copy, report=False)
    assert "has been restated since this page" in page.read_text()
    assert "has been restated since this page" not in write_report(copy, DAYS[1]).read_text()


def test_a_report_can_be_written_again_as_it_was_before_a_correction(report, correction):
    names = ("totals", "trades", "tickets", "exceptions")
    assert [sheet(correction.past, name) for name in names] == [sheet(report, name) for name in names]
    assert sheet(correction.path, "totals") != sheet(report, "totals")


def test_a_report_as_of_an_earlier_time_replaces_no_current_page(correction):
    assert correction.past != correction.path
    assert (correction.desk.reports / "latest.html").read_text() == correction.path.read_text()


LONG_TABLES = ("books", "pnl_by_book", "risk_by_book", "tickets", "trades", "pnl", "methods")


@pytest.fixture(scope="module")
def shortened(workspace, tmp_path_factory):
    """A report written with limits so low that the page leaves rows out of each of the long tables."""
    desk = copied(workspace, tmp_path_factory.mktemp("shortened"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reporting_books, "MOST_BOOKS", 2)
        patch.setattr(long_tables, "MOST_TRADES", 4)
        patch.setattr(long_tables, "MOST_PACKAGES", 1)
        patch.setattr(long_tables, "MOST_COMPARED", 1)
        path = write_report(desk, None)
    notes = re.findall(r'<p class="note">([^<]* left out\. )<code>([^<]*)</code>', path.read_text())
    return SimpleNamespace(desk=desk, path=path, notes=notes)


def test_the_workbook_keeps_the_rows_and_totals_of_tables_that_the_page_shortens(report, shortened):
    assert sheet(shortened.path, "totals") == sheet(report, "totals")
    assert [sheet(shortened.path, name) for name in LONG_TABLES] == [sheet(report, name) for name in LONG_TABLES]


def test_trades_are_listed_with_the_largest_vega_first(shortened):
    largest = stored(shortened.desk, f"SELECT trade_id FROM marks WHERE date = '{DAYS[-1]}' ORDER BY ABS(vega) DESC")
    assert [each["trade_id"] for each in sheet(shortened.path, "trades")] == [name for (name,) in largest]


def test_each_shortened_table_says_how_many_rows_are_left_out(shortened):
    assert len(shortened.notes) == len(LONG_TABLES)
    assert any(note.startswith("2 of 6 trades are left out") for note, _ in shortened.notes)


def test_each_shortened_table_gives_a_command_that_exports_all_its_rows(shortened, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert shortened.notes
    for note, export in shortened.notes:
        _, *arguments = shlex.split(export)
        assert CliRunner().invoke(app, ["--desk", str(shortened.desk.folder), *arguments]).exit_code == 0
        assert len((tmp_path / arguments[-1]).read_text().splitlines()) > int(note.split()[2].replace(",", ""))


VIEW_OF_SHEET = {"trades": "marks", "pnl": "pnl", "methods": "marks_by_method", "tickets": "tickets"}


@pytest.fixture(scope="module", params=[False, True], ids=["new day", "day run again after fills"])
def last_run(workspace, tmp_path_factory, request):
    """The sheets that a run of the last day writes from the results that it has in memory."""
    folder, filled = tmp_path_factory.mktemp("run"), request.param
    desk = copied(workspace, folder) if filled else three_days(folder, last=DAYS[1])
    if filled:
        Desk(desk.folder).fill_all("flow")
    summary = run(desk)
    assert summary.days == [DAYS[-1]]
    return SimpleNamespace(
        desk=desk, filled=filled, sheets={name: sheet(summary.report, name) for name in VIEW_OF_SHEET}
    )


def test_a_runs_workbook_equals_one_written_from_the_stored_day(last_run):
    path = write_report(last_run.desk, None)
    assert last_run.sheets == {name: sheet(path, name) for name in VIEW_OF_SHEET}


def test_a_runs_workbook_agrees_with_the_queries(last_run):
    for name, view in VIEW_OF_SHEET.items():
        keys = [key for key in ("trade_id", "method", "ticket_id") if key in last_run.sheets[name][0]]
        ours = {tuple(map(row.get, keys)): row for row in last_run.sheets[name]}
        theirs = records(last_run.desk, view, date=DAYS[-1])
        assert len(ours) == len(theirs) > 5
        for row in theirs:
            own = ours[tuple(map(row.get, keys))]
            assert {key: "" if row[key] is None else row[key] for key in own.keys() & row} == {
                key: own[key] for key in own.keys() & row
            }


def test_a_runs_workbook_gives_each_trades_terms(last_run):
    first = next(row for row in last_run.sheets["trades"] if row["trade_id"] == "VAR-1")
    assert [first[key] for key in ("side", "end_date", "strike", "vega_notional")] == ["sell", "2025-06-20", 19, 120000]


def test_a_runs_workbook_shows_which_tickets_are_filled(last_run):
    assert ("filled" in {row["status"] for row in last_run.sheets["tickets"]}) == last_run.filled


def test_each_page_is_named_after_its_day_and_latest_stays_the_last_days(copy):
    last = write_report(copy, None)
    first = write_report(copy, DAYS[0])
    assert (first.name, last.name) == ("2025-03-31.html", "2025-04-02.html")
    assert (copy.reports / "latest.html").read_text() == last.read_text()


def test_an_existing_page_is_kept_unless_it_is_refreshed(copy):
    write_report(copy, None).write_text("kept")
    assert write_report(copy, None, refresh=False).read_text() == "kept"
    assert write_report(copy, None).read_text() != "kept"


def test_a_report_of_a_day_that_has_not_been_processed_is_refused(copy):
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


def test_the_report_command_writes_a_days_files_and_prints_the_pages_path(copy):
    result = CliRunner().invoke(app, ["--desk", str(copy.folder), "report", "--date", str(DAYS[1])])
    assert result.stdout == f"{copy.reports / '2025-04-01.html'}\n"
    assert (copy.reports / "2025-04-01.xlsx").is_file()


def test_postgres_gives_the_same_workbook(report, tmp_path):
    with fresh_database() as url:
        other = three_days(tmp_path, f'{CONFIG}\n[database]\nurl = "{url}"\n')
        paths = [report, write_report(other, None), write_report(other, None, known=other.now())]
    for name in CalamineWorkbook.from_path(paths[0].with_suffix(".xlsx")).sheet_names[1:]:
        expected = [pytest.approx(row, abs=1e-6) for row in sheet(paths[0], name)]
        assert [sheet(path, name) for path in paths[1:]] == [expected] * 2, name
