"""Amounts with signs and scales, and the columns that say what a figure is in."""

import pytest
from indexrules import DataError
from support import frame, run, table, values

DAY = "2024-05-31"
FX = table(f"date currency usd\n{DAY} EUR 2\n{DAY} GBP 4\n{DAY} JPY 0.01\n{DAY} SEK 1\n{DAY} CAD 1")


def read(*texts, unit=None):
    mapping = {"securities": {"units": {"x": unit} if unit else {}}}
    return values("x", frame(x=list(texts)), "input x: number", mapping=mapping)


def dollars(column, text, currency):
    data = {"securities": frame(currency=[currency], **{column: [text]}), "fx": FX}
    return values(column, data, "use securities", as_of=DAY)[0]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *[("1.20B", 12e8), ("800K", 8e5), ("3bn", 3e9), ("2.5 T", 25e11), ("(4.5M)", -45e5)],
        *[("1,250.5mm", 12505e5), ("1,2 Mrd.", 12e8), ("7 million", 7e6), ("25bp", 0.0025)],
    ],
)
def test_scales(text, number):
    assert read(text) == [number]


def test_a_scale_in_the_cell_is_not_applied_twice():
    assert read("1.2B", "800M", "950", unit="millions") == [12e8, 8e8, 95e7]
    assert read("4%", "25bp", "30", unit="basis_points") == [0.04, 0.0025, 0.003]
    assert read("1.5K", "50", unit="hundredths") == [15, 0.5]


@pytest.mark.parametrize(
    ("texts", "unit", "message"),
    [
        (["1.2K"], "millions", "not a number of millions"),
        (["1,5 T"], None, "not a number"),
        (["1,250M"], None, "for decimals or for thousands"),
        (["5M%"], None, "not a number"),
    ],
)
def test_scales_that_may_mean_two_things(texts, unit, message):
    with pytest.raises(DataError, match=message):
        read(*texts, unit=unit)


def test_the_decimal_mark_shows_through_a_scale():
    assert read("1.250M", "2,5M") == [125e7, 25e5]


@pytest.mark.parametrize(
    ("column", "text", "currency", "expected"),
    [
        ("price", "$1,234.50", "USD", 1234.5),
        ("price", "$7", "CAD", 7),
        ("price", "1.234,50\u00a0€", "EUR", 2469),
        ("price", "12,5 kr.", "SEK", 12.5),
        ("price", "250p", "GBX", 10),
        ("price", "GBp 250", "GBX", 10),
        ("price", "\uffe5300", "JPY", 3),
        ("market_cap", "£1.5bn", "GBX", 6e9),
        ("market_cap", "EUR 2.5M", "EUR", 5e6),
        ("market_cap", "2.5M EUR", "EUR", 5e6),
        *[
            ("forecast_eps", loss, "USD", -0.5)
            for loss in ("-$0.50", "$-0.50", "($0.50)", "$(0.50)")
        ],
    ],
)
def test_a_sign_that_agrees(column, text, currency, expected):
    assert dollars(column, text, currency) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "currency", "sign"),
    [("$5", "EUR", r"\$"), ("£2.50", "GBX", "£"), ("250p", "GBP", "p"), ("US$5", "CAD", r"US\$")],
)
def test_a_sign_that_does_not(text, currency, sign):
    with pytest.raises(DataError, match=f"row 1: `price` says {sign}, but .* is {currency}"):
        dollars("price", text, currency)


def test_without_a_column_the_sign_must_be_the_rulebooks():
    assert values("price", frame(price=["€5"]), "use securities", currency="EUR") == [5]
    with pytest.raises(DataError, match="says €, but the security's currency is USD"):
        values("price", frame(price=["€5"]), "use securities")


def test_a_sign_does_not_settle_the_decimal_mark():
    with pytest.raises(DataError, match="for decimals or for thousands"):
        dollars("price", "kr 1,250", "SEK")


def priced(prices, securities="id currency\nA USD\nB GBX"):
    data = {"securities": table(securities), "prices": table(prices), "fx": FX}
    result = run("use securities\nmeasures:\n  p = price", data, as_of=DAY)
    return result.decisions["p"].tolist(), result.warnings


@pytest.mark.parametrize(
    "prices",
    [
        f"date id close\n{DAY} A $5\n{DAY} B 50p",
        f"date A B\n{DAY} $5 GBX50",
        f"date id close currency\n{DAY} A 5 usd\n{DAY} B 50 GBp",
        f"date id close currency\n{DAY} A 5 _\n{DAY} B 50 GBX\n{DAY} Z 1 JPY",
        f"date id close Ccy unit\n{DAY} A 5 USD 1\n{DAY} B 50 GBp 1",
    ],
)
def test_closes_in_their_securities_currencies(prices):
    assert priced(prices) == ([5, 2], [])


@pytest.mark.parametrize(
    "prices",
    [
        f"date id close\n{DAY} A $5\n{DAY} B $2",
        f"date A B\n{DAY} 5 $2",
        f"date id close currency\n{DAY} A 5 USD\n{DAY} B 0.5 GBP",
        f"date A B currency\n{DAY} 5 2 USD",
    ],
)
def test_closes_in_another_currency(prices):
    with pytest.raises(DataError, match="but the security's currency is GBX"):
        priced(prices)


def test_a_close_is_held_against_the_currency_of_its_day():
    securities = f"date id currency\n2024-01-31 A SEK\n{DAY} A EUR"
    prices = f"date id close currency\n2024-02-01 A 9 SEK\n{DAY} A 3 EUR"
    assert priced(prices, securities)[0] == [6]
    with pytest.raises(DataError, match="row 1: `currency` says EUR"):
        priced(prices.replace("SEK", "EUR"), securities)


@pytest.mark.parametrize("name", ["CRNCY", "reporting_currency"])
def test_a_currency_of_closes_that_is_not_used_is_named(name):
    _, (warning,) = priced(f"date id close {name}\n{DAY} A 5 USD\n{DAY} B 2 USD")
    assert f"`{name}`, which is not used" in warning


def test_currencies_of_closes_where_the_securities_have_none():
    prices = f"date id close currency\n{DAY} A 5 EUR\n{DAY} B 2 EUR"
    assert "has closes in EUR. They are not converted" in priced(prices, "id\nA\nB")[1][0]
    with pytest.raises(DataError, match=r"has no `currency`, and .* in EUR, JPY"):
        priced(prices.replace("2 EUR", "2 JPY"), "id\nA\nB")


def accounts(rows, expression="revenue", **mapping):
    data = {
        "securities": table("id currency reporting_currency\nA USD _\nB GBX EUR"),
        "fundamentals": table(rows),
        "fx": FX,
    }
    rules = "use securities, statements\nmeasures:\n  x = "
    mapping = {"fundamentals": {"reporting_lag": "1 day", **mapping}}
    result = run(rules + expression, data, as_of=DAY, mapping=mapping)
    return result.decisions["x"].tolist(), result.warnings


FILINGS = """id period_end revenue COLUMN
    A 2023-12-31 300 JPY
    A 2022-12-31 7 EUR
    B 2023-12-31 5 _
    B 2022-12-31 6 USD"""


@pytest.mark.parametrize("column", ["currency", "reporting_currency"])
def test_each_filing_is_in_its_own_currency(column):
    rows = FILINGS.replace("COLUMN", column)
    assert accounts(rows) == ([3, 10], [])
    assert accounts(rows, "prior(revenue)") == ([14, 6], [])


def test_a_sign_in_the_accounts_is_that_of_the_filing():
    rows = FILINGS.replace("COLUMN", "currency")
    assert accounts(rows.replace("300", "¥300").replace(" 5 ", " €5 "))[0] == [3, 10]
    with pytest.raises(DataError, match=r"says \$, but .* is JPY"):
        accounts(rows.replace("300", "$300"))


def test_a_vendors_currency_column_is_named_where_it_matters():
    rows = FILINGS.replace("COLUMN", "reportedCurrency")
    assert 'reporting_currency = "reportedCurrency"' in accounts(rows)[1][0]
    assert accounts(rows.replace("JPY", "USD")) == ([300, 10], [])


def test_so_is_one_beside_accounts_in_the_securities_table():
    def warnings(reported):
        stocks = frame(currency=["USD"], financialCurrency=[reported], revenue=[1])
        return run("use statements\nmeasures:\n  x = revenue", stocks).warnings

    assert "JPY in `financialCurrency`" in warnings("JPY")[0]
    assert warnings("USD") == []


def test_a_column_of_scales_is_named_unless_the_mapping_allows_for_it():
    rows = "id period_end revenue Unit\nA 2023-12-31 3 millions\nB 2023-12-31 5 M"
    assert "`Unit` (millions, M), which is not used" in accounts(rows)[1][0]
    assert accounts(rows, units={"revenue": "millions"}) == ([3e6, 1e7], [])
    (warning,) = accounts(rows.replace(" M", " 1000"), units={"revenue": "millions"})[1]
    assert "one scale" in warning


def test_a_ticker_or_a_quantity_is_no_scale():
    assert priced(f"date A UNIT\n{DAY} 5 100", "id units\nA 1000\nUNIT 250") == ([5, 100], [])


def test_countries_as_vendors_spell_them():
    spellings = {
        "BRITAIN": "GB",
        "Korea": "KR",
        "North Korea": "KP",
        "Macau": "MO",
        "the Bahamas": "BS",
        "Netherlands (the)": "NL",
        "Saint Kitts & Nevis": "KN",
        "Ivory Coast": "CI",
        "Hong Kong SAR": "HK",
        "U.S.A.": "US",
    }
    found = values("country", frame(country=list(spellings)), "use securities")
    assert found == list(spellings.values())
