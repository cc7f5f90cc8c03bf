"""What headers, titles and other columns say of the figures is named, if it is not applied."""

import pytest
from indexrules import DataError, calculate_levels
from support import book_text, frame, run, table, values

DAY = "2024-03-04"
FX = table("date currency usd\n2024-03-01 JPY 0.007\n2024-03-01 GBP 1.25")


def warned(name, data, **mapping):
    body = f"use securities, statements\ninput margin: ratio\nmeasures:\n  answer = {name}"
    return run(body, {"fx": FX, **data}, as_of=DAY, mapping=mapping).warnings


def levels(events, closes=(100, 99), currency="USD", **mapping):
    data = {
        "securities": frame(currency=[currency], withholding_tax=[0]),
        "prices": table(f"date id close\n2024-03-01 A {closes[0]}\n{DAY} A {closes[1]}"),
        "events": table(events),
        "fx": FX,
    }
    weights = table("date id weight\n2024-03-01 A 1")
    return calculate_levels(weights, data, currency="USD", mapping={"events": mapping})


@pytest.mark.parametrize(
    ("name", "header", "cell", "currency", "words"),
    [
        ("market_cap", "Market Cap (m)", "950", "USD", 'market_cap = "millions"'),
        ("market_cap", "Mkt Cap in USDbn", "9.5", "USD", 'market_cap = "billions"'),
        ("shares", "Shares ('000)", "950", "USD", 'shares = "thousands"'),
        ("margin", "Margin %", "15", "USD", 'margin = "percent"'),
        ("market_cap", "mcap_usd", "950", "JPY", "is in USD by its header"),
        ("price", "Price (£)", "2.5", "GBX", "taken to be in GBX"),
        ("market_cap", "Market Cap (m)", "950M", "USD", None),
        ("market_cap", "Market Cap (GBP)", "950", "GBX", None),
        ("price", "Price (pence)", "250", "GBX", None),
        ("adtv", "ADTV (3 M)", "950", "USD", None),
        ("shares", "Shares B", "950", "USD", None),
        ("margin", "Margin %", "0.15", "USD", None),
    ],
)
def test_a_header_with_a_unit(name, header, cell, currency, words):
    securities = frame(currency=[currency], **{header: [cell]})
    found = warned(name, {"securities": securities}, securities={"columns": {name: header}})
    assert [words in text for text in found] == [True] * bool(words)


def test_a_unit_in_a_header_or_a_title_is_settled_by_the_mapping(saved):
    data = {"securities": saved("All figures in USD millions\n\nid,Cap (m)\nA,950\n")}
    spec = {"columns": {"market_cap": "Cap (m)"}}
    assert "`in USD millions` above its header" in warned("market_cap", data, securities=spec)[0]
    assert warned("market_cap", data, securities=spec | {"units": {"market_cap": "millions"}}) == []


def test_a_currency_for_one_column_matters_only_if_that_is_read():
    securities = frame(currency=["GBX"], price=[250], trailing_dps=[1], dividend_currency=["USD"])
    (warning,) = warned("trailing_dps", {"securities": securities})
    assert "is in USD by `dividend_currency`, but is taken to be in GBX" in warning
    assert warned("price", {"securities": securities}) == []


def test_inputs_names_a_header_before_any_run(rulebook, saved):
    book = saved(
        book_text("use securities\nweighting:\n  proportional to market_cap"), "a.rulebook"
    )
    data = saved("id,currency,market_cap,market_cap_currency\nA,JPY,5,USD\n")
    assert "is in USD by" in " ".join(rulebook("inputs", book, "--data", data).err.split())


def test_an_earlier_year_without_the_unit_of_the_latest():
    data = {"securities": frame(revenue=[5], revenue_1=[4])}
    units = {"revenue": "millions"}
    assert "`revenue_1`" in warned("prior(revenue)", data, securities={"units": units})[0]
    units["revenue_1"] = "millions"
    assert warned("prior(revenue)", data, securities={"units": units}) == []


@pytest.mark.parametrize(
    ("header", "interim", "annual"),
    [
        ("period", "Q4", "FY"),
        ("periodType", "3M", "12M"),
        ("form", "10-Q", "10-K"),
        ("dimension", "ARQ", "ARY"),
        ("period_start", "2023-10-01", "2023-01-01"),
    ],
)
def test_a_column_that_marks_a_quarter(header, interim, annual):
    def found(cell):
        rows = table(f"id period_end available revenue {header}\nA 2023-12-31 {DAY} 25 {cell}")
        return warned("revenue", {"securities": frame(x=[1]), "fundamentals": rows})

    assert "taken for a whole year's" in found(interim)[0]
    assert found(annual) == []


def test_a_cancelled_event():
    events = f"ex_date id type amount status\n{DAY} A cash_dividend 1 Cancelled"
    assert '"status" = ["Cancelled"]' in levels(events).warnings[0]
    result = levels(events, drop={"status": "Cancelled"})
    assert (result.warnings, result.levels["gross"].iloc[-1]) == ([], pytest.approx(990))


def test_rates_against_another_currency():
    def found(base):
        fx = table(f"date currency usd base\n{DAY} JPY 0.0061 {base}")
        return warned("price", {"securities": frame(currency=["JPY"], price=[1]), "fx": fx})

    assert "has EUR in `base`" in found("EUR")[0]
    assert found("USD") == []


def test_a_rate_may_have_the_sign_of_the_dollar():
    fx = table(f"date currency usd\n{DAY} GBP $1.25")
    data = {"securities": frame(currency=["GBP"], price=[2]), "fx": fx}
    assert values("price", data, "use securities", as_of=DAY) == [2.5]


@pytest.mark.parametrize(
    ("amount", "currency"), [("100", "USD"), ("$1", "USD"), ("100p", "GBP"), ("1p", "GBX")]
)
def test_under_hundredths_a_sign_names_the_unit(amount, currency):
    events = f"ex_date id type amount\n{DAY} A cash_dividend {amount}"
    result = levels(events, currency=currency, units={"amount": "hundredths"})
    assert result.levels["gross"].iloc[-1] == pytest.approx(1000)


def test_a_dividend_is_no_percentage():
    with pytest.raises(DataError, match="has 5% for its `amount`"):
        levels(f"ex_date id type amount\n{DAY} A cash_dividend 5%")


@pytest.mark.parametrize(("ratio", "closes"), [("1,5:1", (150, 100)), ("1:1.000", (0.1, 100))])
def test_a_pair_has_the_decimal_mark_of_its_file(ratio, closes):
    result = levels(f"ex_date id type ratio\n{DAY} A split {ratio}", closes, decimal=",")
    assert result.levels["price"].iloc[-1] == pytest.approx(1000)


def test_one_event_under_two_types_is_doubted():
    events = f"ex_date id type ratio\n{DAY} A split 1.1\n{DAY} A stock_dividend 0.1"
    assert "its stock_dividend and split" in levels(events, (110, 100)).warnings[0]
    assert levels(events, (121, 100)).warnings == []


@pytest.mark.parametrize("close", ["250p", "£2.50", "250"])
def test_hundredths_of_closes_without_a_currency(close):
    data = {"securities": frame(x=[1]), "prices": table(f"date id close\n{DAY} A {close}")}
    options = {"currency": "GBP", "mapping": {"prices": {"units": {"close": "hundredths"}}}}
    assert values("last_close()", data, as_of=DAY, **options) == [2.5]
