from tests.feeds.reading import column, read, refusal, rows, sample

FILL = "ticket_id fill_id date quantity price"


def test_native_fills():
    assert rows(read(sample("fills.csv")), FILL)[1:] == [
        ("T-1", "002", "2024-03-15", 5000, 16.55),
        ("T-2", None, None, None, None),
    ]


def test_a_fill_needs_only_a_ticket_id():
    assert column(read("ticket_id\nT-1\nT-2\n"), "ticket_id") == ["T-1", "T-2"]


def test_a_list_of_tickets_fills_only_what_is_written_on_it():
    tickets = "date,ticket_id,status,instrument,side,quantity,strike,price,reason{}\n"
    tickets += "2024-03-14,T-1,open,call,buy,5,100,2.5,hedge{}\n2024-03-14,T-2,open,put,buy,7,90,1.5,hedge{}\n"
    assert "a list of tickets" in refusal(tickets.format("", "", ""))
    assert rows(read(tickets.format(",fill_price", ",2.6", ",")), FILL) == [("T-1", None, None, None, 2.6)]


def test_different_fills_of_one_ticket_are_both_kept():
    assert column(read("ticket_id,quantity\nT-1,5\nT-1,2\n"), "quantity") == [5, 2]


def test_identical_fills_need_a_fill_id():
    assert "give each a fill_id" in refusal("ticket_id,quantity\nT-1,5\nT-1,5\n")


def test_an_exact_repeat_of_a_fill_id_counts_once():
    assert column(read("ticket_id,fill_id,quantity\nT-1,a,5\nT-1,a,5\n"), "quantity") == [5]


def test_rows_with_the_same_fill_id_must_agree():
    assert "as line 2" in refusal("ticket_id,fill_id,quantity\nT-1,a,5\nT-1,a,6\n")
