"""Ratios, currencies and spreadsheet errors in events, and the names of a wide table of rates."""

import pytest
from indexrules import DataError, calculate_levels
from support import table, values

WEIGHTS = "date id weight\n2024-03-04 A 1"
FX = "date GBP\n2024-03-04 1.25\n2024-03-05 1.5"


def levels(close, header, row, quoted="GBX", **tables):
    """A closes at 800, and then at `close`."""
    currency = "id withholding_tax currency\nA 30% " + quoted if quoted else "id\nA"
    data = {
        "securities": table(currency),
        "prices": table(f"date A\n2024-03-04 800\n2024-03-05 {close}"),
        "events": table(f"ex_date id type {header}\n2024-03-05 A {row}"),
    }
    data |= {name: table(text) for name, text in tables.items()}
    return calculate_levels(table(WEIGHTS), data, currency="GBP")


@pytest.mark.parametrize(
    ("event", "close"),
    [
        ("split 2:1", 400),
        ("split 8-for-5", 500),
        ("split 1/10", 8000),
        ("split 1:10", 8000),
        ("consolidation 1:10", 8000),
        ("consolidation 10:1", 8000),
        ("bonus 1-for-4", 640),
        ("bonus 1:1", 400),
    ],
)
def test_ratios_as_pairs(event, close):
    result = levels(close, "ratio", event)
    assert result.levels["price"].iloc[-1] == pytest.approx(1000) and result.warnings == []


@pytest.mark.parametrize("event", ["bonus 1:4", "stock_dividend 21-for-20", "split 2:01"])
def test_pairs_whose_direction_cannot_be_told(event):
    with pytest.raises(DataError, match=f"`ratio`.*{event.split()[1]}"):
        levels(640, "ratio", event)


def test_without_closes_a_split_of_1_to_10_cannot_be_told():
    data = {
        "securities": table("date id shares\n2024-03-01 A 100"),
        "events": table("ex_date id type ratio\n2024-03-05 A split 1:10"),
    }
    with pytest.raises(DataError, match="1:10, which can be read either way"):
        values("shares", data, "use securities", as_of="2024-03-06")


@pytest.mark.parametrize("paid", ["40 GBX", "40 GBp", "40 _", "0.4 gbp", "0.5 USD"])
def test_a_dividend_is_converted_at_the_rate_of_the_eve(paid):
    result = levels(760, "amount currency", f"cash_dividend {paid}", fx=FX)
    assert result.levels["gross"].iloc[-1] == pytest.approx(1000) and result.warnings == []


def test_a_currency_that_cannot_be_used_is_named():
    with pytest.raises(DataError, match="is in USD, and there is no rate to GBX"):
        levels(760, "amount currency", "cash_dividend 0.5 USD")
    for code, count in (("USD", 1), ("GBP", 0)):
        found = levels(799, "amount currency", f"cash_dividend 1 {code}", quoted=None).warnings
        assert sum(f"is in {code}" in text for text in found) == count
    assert "USD in `ccy`" in levels(799, "amount ccy", "cash_dividend 1 USD").warnings[0]
    assert levels(799, "amount ccy", "cash_dividend 1 GBX").warnings == []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("amount tax_rate", "cash_dividend 8 #DIV/0!"),
        ("amount currency", "cash_dividend 8 #N/A"),
        ("amount amount_known", "cash_dividend 8 #VALUE!"),
        ("amount option", "capital_return 8 #NAME?"),
        ("ratio new_id", "merger 1 #REF!"),
    ],
)
def test_a_spreadsheet_error_is_no_empty_cell(header, row):
    with pytest.raises(DataError, match=f"has the error #.* for its `{header.split()[1]}`"):
        levels(792, header, row)


def test_an_error_in_a_cell_that_the_event_does_not_read_stops_nothing():
    assert levels(792, "amount ratio", "cash_dividend 8 #N/A").warnings == []


def test_an_error_for_an_id_is_named():
    (warning,) = levels(800, "amount", "write_up _\n2024-03-05 #REF! cash_dividend 8").warnings
    assert "rows whose id is #REF!" in warning


def test_renamed_columns_of_rates():
    data = {
        "securities": table("id currency price\nA EUR 1\nB JPY 1"),
        "fx": table("day USD yen_a_dollar\n2024-01-02 1.25 125"),
    }
    columns = {"date": "day", "EUR": "USD", "JPY": "yen_a_dollar"}
    mapping = {"fx": {"columns": columns, "units": {"JPY": "inverse"}}}
    found = values("price", data, "use securities", as_of="2024-01-02", mapping=mapping)
    assert found == pytest.approx([1.25, 0.008])
