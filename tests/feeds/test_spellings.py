"""The same data, saved in the ordinary ways, reads the same; what is ambiguous is asked about."""

import csv
import datetime as dt
import io
import re

import pytest

from tests.feeds.reading import NATIVE, assert_same_data, column, read, refusal, sample


def rewrite_csv(text, cell=str, **dialect):
    stream = io.StringIO()
    csv.writer(stream, **dialect).writerows([cell(c) for c in row] for row in csv.reader(io.StringIO(text)))
    return stream.getvalue()


def reformat_dates(text, form):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda day: dt.date.fromisoformat(day[0]).strftime(form), text)


def european(cell):
    number = re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", cell)
    return f"{float(cell):,.4f}".translate(str.maketrans(",.", ".,")) if number else cell


WAYS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252 with old Mac line ends": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "quoted, with a mark": lambda text: rewrite_csv(text, quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "padded tabs": lambda text: rewrite_csv(text, lambda cell: f" {cell}\u00a0", delimiter="\t"),
    "german": lambda text: "sep=;\n" + rewrite_csv(reformat_dates(text, "%d.%m.%Y"), european, delimiter=";"),
    "american": lambda text: reformat_dates(text, "%m/%d/%y"),
    "month names": lambda text: reformat_dates(text, '"%a, %B %d, %Y"'),
    "titles and gaps": lambda text: "Desk export\n\nRun by,ops\n" + text.replace("\n", "\n\n,,\n") + "End of report",
    "headings in words": lambda text: re.sub(r"\A.*", lambda line: line[0].replace("_", " ").upper(), text),
    "headings repeated": lambda text: text + text.split("\n")[0],
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", NATIVE)
def test_native_files_saved_another_way(name, way):
    text = sample(f"{name}.csv")
    assert_same_data(read(WAYS[way](text)), read(text))


def close(day="2024-03-14", level="5", **options):
    return read(f"date;underlying;close\n{day};A;{level}\n", **options)


@pytest.mark.parametrize(
    "day",
    [
        "20240314",
        "2024/3/14",
        "14-Mar-24",
        "14MAR2024",
        "March 14th, 2024",
        "14 mars 2024",
        "2024年3月14日",
        "45365",
        "1710446400",
        "3/14/2024 4:00 PM",
        "2024-03-14T23:00:00-05:00",
    ],
)
def test_dates(day):
    assert column(close(day), "date") == ["2024-03-14"]


@pytest.mark.parametrize(
    "level", ["1,234.5", "1.234,5", "1 234,5", "1'234.5", "$1,234.50", "1.2345E+03", "１２３４.５"]
)
def test_numbers(level):
    assert column(close(level=level), "close") == [1234.5]


@pytest.mark.parametrize("level", ["12,34,5", "1.2.3", "inf", "1e999", "5%", "5k", "0x10", "(5)", "5-"])
def test_what_is_no_positive_number(level):
    assert refusal(f"date;underlying;close\n2024-03-14;A;{level}").startswith(f"f:2: close '{level}' is ")


def test_day_and_month_are_never_guessed():
    assert "f:2: date '03/04/2023' may have the day" in refusal("date,underlying,close\n03/04/2023,A,5\n")
    assert column(close("03/04/2023", date_order="dmy"), "date") == ["2023-04-03"]
    assert column(close("03/04/2023", date_order="mdy"), "date") == ["2023-03-04"]


def test_a_file_that_mixes_date_orders_is_refused():
    assert "mixes day-first and month-first" in refusal("date,underlying,close\n13/04/2023,A,5\n04/14/2023,A,5\n")


def test_another_column_can_show_the_order():
    table = read("date,underlying,expiry,price\n03/04/2024,VIX,17/04/2024,15\n")
    assert column(table, "date") == ["2024-04-03"]


def test_the_decimal_mark_is_never_guessed():
    for text in ("date;underlying;close\n2024-03-14;A;4.123", 'date,underlying,close\n2024-03-14,A,"4,123"'):
        assert "--decimal" in refusal(text)
    assert column(close(level="4.123", decimal=","), "close") == [4123]
    assert column(close(level="4.123", decimal="."), "close") == [4.123]


def test_another_column_can_show_the_decimal_mark():
    assert column(read("date;underlying;close;dividend\n2024-03-14;A;4.123;0,5"), "close") == [4123]


def test_a_number_with_the_other_decimal_mark_is_refused():
    assert "f:4: close '7.5' does not fit" in refusal(
        "date;SPX\n2024-03-13;5,5\n2024-03-14;6,5\n2024-03-15;7.5"
    ).replace("SPX", "close")


CP1250 = "ticket_id\nŁódź-1\n".encode("cp1250")


def test_an_inferred_encoding_is_shown_and_can_be_overruled():
    assert "--encoding" in read(CP1250).notes[0]
    assert column(read(CP1250, encoding="cp1250"), "ticket_id") == ["Łódź-1"]


def test_a_wrong_encoding_option_is_refused():
    assert refusal(CP1250, encoding="utf-8").startswith("f:2: is not utf-8")


def test_a_stray_byte_in_utf8_is_refused_by_line():
    assert refusal("ticket_id\néèê\n".encode() + b"\xff").startswith("f:3: has a byte that is not UTF-8")


def test_lines_are_counted_through_titles_gaps_and_quoted_line_breaks():
    text = 'Title\n\ndate,underlying,close,note\n2024-03-13,A,5,"two\nlines"\n\n2024-03-14,A,x,\n'
    assert refusal(text) == "f:7: close 'x' is not a number"


def test_a_stray_quote_cannot_swallow_rows():
    text = 'date,underlying,close,note\n2024-03-13,A,5,"open\n2024-03-14,A,6,\n'
    assert refusal(text).startswith("f:2: a quotation mark")


def test_a_total_row_is_left_out_with_a_note():
    table = read(sample("fills.csv") + "Total,,,30000,\n")
    assert (len(table.frame), table.notes) == (3, ["line 5, 'Total', is taken for a footer, and left out"])


def test_a_row_made_a_comment_is_left_out_with_a_note():
    table = read(sample("trades.csv").replace("V-2", "# V-2"))
    assert (len(table.frame), table.notes) == (2, ["comments are left out: 1, from line 3"])
