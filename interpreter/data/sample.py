"""An invented market, for demonstrations and tests. Nothing in it is real.

It has what makes real data awkward: pence, accounts in another currency, share classes, splits,
late listings, takeovers, skipped filings and empty cells.
"""

import numpy as np
import pandas as pd

from ..errors import DataError
from ..stdlib.signatures import Array, Codes, Mask
from .series import main_unit

LAST_YEAR = 2024

# Country: region, quote currency, share of the securities, withholding tax, interest rate.
COUNTRIES = {
    "US": ("North America", "USD", 0.24, 0.30, 0.04),
    "CA": ("North America", "CAD", 0.04, 0.25, 0.04),
    "GB": ("Developed Europe", "GBX", 0.12, 0.00, 0.04),
    "DE": ("Developed Europe", "EUR", 0.09, 0.26, 0.03),
    "FR": ("Developed Europe", "EUR", 0.09, 0.25, 0.03),
    "NL": ("Developed Europe", "EUR", 0.04, 0.15, 0.03),
    "CH": ("Developed Europe", "CHF", 0.05, 0.35, 0.01),
    "SE": ("Developed Europe", "SEK", 0.05, 0.30, 0.03),
    "JP": ("Japan", "JPY", 0.13, 0.15, 0.00),
    "AU": ("Asia Pacific", "AUD", 0.05, 0.30, 0.04),
    "HK": ("Asia Pacific", "HKD", 0.04, 0.00, 0.04),
    "BR": ("Latin America", "BRL", 0.06, 0.00, 0.11),
}
DOLLARS = {
    **{"USD": 1.0, "CAD": 0.75, "GBP": 1.3, "EUR": 1.1, "CHF": 1.1},
    **{"SEK": 0.1, "JPY": 0.008, "AUD": 0.7, "HKD": 0.13, "BRL": 0.2},
}
INDUSTRIES = (
    *("Basic Materials", "Consumer Discretionary", "Consumer Staples", "Energy", "Financials"),
    *("Health Care", "Industrials", "Real Estate", "Technology", "Telecommunications", "Utilities"),
)
# Each item of the accounts as a typical share of total assets.
ITEMS = {
    **{"revenue": 0.8, "gross_profit": 0.3, "operating_income": 0.1, "current_assets": 0.3},
    **{"ppe": 0.3, "inventories": 0.08, "receivables": 0.09, "current_liabilities": 0.18},
    **{"long_term_debt": 0.2},
}


def sample_data(seed: int = 0, securities: int = 1000, years: int = 4) -> dict[str, pd.DataFrame]:
    """Every table of the data contract, for an invented market that suits the shipped rulebooks.

    Prices cover the `years` up to the end of 2024, and there is a snapshot of securities at each
    month's end after the first year. The same arguments give the same tables.
    """
    if securities < 1 or not 2 <= years <= 50:
        raise DataError.of("Sample data needs at least one security, and from 2 to 50 years.")
    market = _InventedMarket(np.random.default_rng(seed), securities, years)
    # With a stream of their own, more such columns change none of the market's values.
    ratings = np.random.default_rng([seed, 1])
    return {
        "securities": _with_ratings(market.snapshots(), ratings),
        "fundamentals": market.fundamentals(),
        "prices": market.prices(),
        "fx": _with_forwards(market.fx()),
        "events": market.events(),
        "series": pd.concat([market.series(), _cash_rates(market.days)], ignore_index=True),
    }


def _with_ratings(snapshots: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Add what vendors say of each company. None of it follows from the other tables."""
    company, companies = pd.factorize(snapshots["company"])
    dates = snapshots["date"].dt
    year = (dates.year - dates.year.min()).to_numpy()
    quarter = 4 * year + dates.quarter.to_numpy() - 1
    count, years = len(companies), year.max() + 1

    scores = random.normal(55, 15, count) + random.normal(0, 4, (years, count)).cumsum(axis=0)
    scores[:, random.random(count) < 0.03] = np.nan
    controversies = random.random((4 * years, count)) < 0.02
    streaks = [random.geometric(0.08, count) - 1]
    for _ in range(1, years):
        streaks.append(np.where(random.random(count) < 0.08, 0, streaks[-1] + 1))
    industry = snapshots["industry"]
    is_heavy = industry.isin(["Basic Materials", "Energy", "Industrials", "Utilities"]).to_numpy()
    intensities = random.lognormal(4, 0.8, count) * 0.97 ** np.arange(years)[:, None]
    intensities[:, random.random(count) < 0.05] = np.nan
    fossil = industry.map({"Energy": 1, "Utilities": 0.3}).fillna(0) * random.random(count)[company]
    pays = snapshots["trailing_dps"].to_numpy() > 0
    return snapshots.assign(
        esg_score=scores.clip(0, 100).round(1)[year, company],
        controversy=controversies[quarter, company],
        dividend_growth_years=np.array(streaks)[year, company] * pays,
        carbon_intensity=(intensities[year, company] * (1 + 5 * is_heavy)).round(1),
        fossil_revenue=fossil.round(2),
        high_impact=is_heavy,
    )


def _with_forwards(fx: pd.DataFrame) -> pd.DataFrame:
    """A month's forward differs from the spot rate by the two currencies' interest."""
    interest = {main_unit(currency): rate for _, currency, _, _, rate in COUNTRIES.values()}
    carry = (1 + interest["USD"] / 12) / (1 + fx["currency"].map(interest) / 12)
    return fx.assign(forward_1m=fx["usd"] * carry)


def _cash_rates(days: pd.DatetimeIndex) -> pd.DataFrame:
    """On each month's first day, in a slow wave from 1% to 5%."""
    firsts = days[~days.to_period("M").duplicated()]
    rates = 0.03 + 0.02 * np.sin(np.arange(len(firsts)) / 12)
    return pd.DataFrame({"date": firsts, "name": "cash_rate", "value": rates.round(4)})


class _InventedMarket:
    """Matrices have a row a day. `value` is the price of an original share, before any split."""

    def __init__(self, random: np.random.Generator, count: int, years: int) -> None:
        self.random, self.count = random, count
        self.first_year = LAST_YEAR - years + 1
        self.days = pd.bdate_range(f"{self.first_year}-01-02", f"{LAST_YEAR}-12-31")
        self.firms = self._invent_firms()
        self.ids = self.firms["id"].to_numpy()
        days = len(self.days)
        self.dollars_a_unit = self.firms["currency"].map(main_unit).map(DOLLARS).to_numpy()
        self.units = np.where(self.firms["currency"] == "GBX", 100, 1)

        self.listed = np.where(self._some(0.04), random.integers(0, days, count), 0)
        self.taken_over = np.where(self._some(0.03), random.integers(300, days, count), days)
        self.taken_over[self.listed > 0] = days
        self.split_row = np.where(self._some(0.08), random.integers(1, days, count), days)
        self.splits = np.where(np.arange(days)[:, None] >= self.split_row, 2.0, 1.0)

        self.dividend_yield = random.gamma(2.5, 0.016, count) * ~self._some(0.12)
        self.dividend_rows = np.arange(5, days - 60, 130)[:, None] + random.integers(0, 60, count)
        self.market_moves = random.normal(0.0004, 0.008, days)
        industry = self.firms["industry"].map(INDUSTRIES.index).to_numpy()
        moves = (
            self.market_moves[:, None] * random.uniform(0.5, 1.4, count)
            + random.normal(0, 0.005, (days, len(INDUSTRIES)))[:, industry]
            + random.normal(0, 1, (days, count)) * random.uniform(0.006, 0.02, count)
        )
        moves[self.dividend_rows, np.arange(count)] += np.log1p(-self.dividend_yield / 2)
        first_price = random.uniform(20, 150, count) / self.dollars_a_unit * self.units
        self.value = first_price * np.exp(np.cumsum(moves, axis=0))
        self.dollar_size = random.lognormal(np.log(9e9), 1.1, count)
        self.shares = np.rint(self.dollar_size / self.dollars_a_unit * self.units / first_price)

    def snapshots(self) -> pd.DataFrame:
        month_ends = pd.Series(np.arange(len(self.days))).groupby(self.days.to_period("M")).max()
        years = range(self.first_year + 1, LAST_YEAR + 1)
        outlooks = {year: self._outlook() for year in years}
        rights_issues = {year: self._some(0.04) for year in years}
        frames = []
        for row in month_ends.iloc[12:]:
            date, splits = self.days[row], self.splits[row]
            earlier_price = self.value[row - 125] / splits
            frame = self.firms.assign(
                shares=self.shares * splits,
                **{name: (earlier_price * x).round(3) for name, x in outlooks[date.year].items()},
                rights_issue=rights_issues[date.year],
            )
            frame.insert(0, "date", date)
            frames.append(frame[self._trading(row)])
        return pd.concat(frames, ignore_index=True)

    def fundamentals(self) -> pd.DataFrame:
        random, count = self.random, self.count
        in_dollars = self.firms["reporting_currency"] == "USD"
        assets = self.dollar_size / np.where(in_dollars, 1, self.dollars_a_unit)
        assets = assets * random.lognormal(-0.3, 0.4, count)
        shape = {item: share * random.lognormal(0, 0.2, count) for item, share in ITEMS.items()}
        profitability = random.normal(0.06, 0.035, count)
        employees = self.dollar_size / 1e6 * random.lognormal(0.5, 0.5, count)
        shares = self.shares.copy()
        frames = []
        for year in range(self.first_year - 5, LAST_YEAR):
            assets = assets * random.lognormal(0.03, 0.05, count)
            shares = np.rint(shares * random.choice([0.98, 1, 1, 1.02], count))
            items = {
                name: assets * x * random.lognormal(0, 0.05, count) for name, x in shape.items()
            }
            # In a good year sales, margins and liquidity rise together, and debt falls.
            good = random.normal(0, 0.08, count)
            for name, effect in {"revenue": 1, "gross_profit": 2, "current_assets": 1}.items():
                items[name] = items[name] * np.exp(effect * good)
            items["long_term_debt"] = items["long_term_debt"] * np.exp(-good)
            income = assets * (profitability + good / 8 + random.normal(0, 0.01, count))
            owed = items["current_liabilities"] + items["long_term_debt"] * 1.5
            items |= {
                "total_assets": assets,
                "net_income": income,
                "operating_cash_flow": income + assets * random.normal(0.03, 0.02, count),
                "total_debt": items["long_term_debt"] * 1.15,
                "total_liabilities": owed,
                "equity": assets - owed,
                "shares_reported": shares,
                "employees": employees * random.lognormal(0, 0.03, count),
            }
            period_end = pd.to_datetime(
                np.where(self.firms["country"] == "JP", f"{year + 1}-03-31", f"{year}-12-31")
            )
            available = period_end + pd.to_timedelta(random.integers(40, 100, count), unit="D")
            frame = pd.DataFrame(
                {"id": self.ids, "period_end": period_end, "available": available}
                | {name: self._with_gaps(np.rint(x), 0.003) for name, x in items.items()}
            )
            frames.append(frame[~self._some(0.005)])
        return pd.concat(frames, ignore_index=True)

    def prices(self) -> pd.DataFrame:
        rows, columns = np.nonzero(self._trading(np.arange(len(self.days))[:, None]))
        turnover = self.random.lognormal(np.log(0.002), 0.9, self.count)
        volumes = (self.shares * turnover * self.splits)[rows, columns]
        return pd.DataFrame(
            {
                "date": self.days[rows],
                "id": self.firms["id"].array.take(columns),
                "close": (self.value / self.splits)[rows, columns].round(3),
                "volume": np.rint(volumes * self.random.lognormal(0, 0.3, len(rows))),
            }
        )

    def fx(self) -> pd.DataFrame:
        frames = []
        for currency, dollars in list(DOLLARS.items())[1:]:
            path = dollars * np.exp(np.cumsum(self.random.normal(0, 0.004, len(self.days))))
            frames.append(pd.DataFrame({"date": self.days, "currency": currency, "usd": path}))
        return pd.concat(frames, ignore_index=True)

    def events(self) -> pd.DataFrame:
        everyone = np.arange(self.count)
        frames = []
        for rows in self.dividend_rows:
            before = self.value[rows - 1, everyone] / self.splits[rows, everyone]
            amounts = (before * self.dividend_yield / 2).round(3)
            paid = self._trading(rows - 1) & self._trading(rows) & (amounts > 0)
            frames.append(self._events("cash_dividend", rows, paid).assign(amount=amounts[paid]))
        split = self._trading(self.split_row - 1) & self._trading(self.split_row)
        frames.append(self._events("split", self.split_row, split).assign(ratio=2.0))
        frames.append(self._events("takeover", self.taken_over, self.taken_over < len(self.days)))
        return pd.concat(frames).sort_values(["ex_date", "id", "type"], ignore_index=True)

    def series(self) -> pd.DataFrame:
        """A world equity index, with a steady climb before the daily prices start."""
        earlier = pd.date_range("1970-12-31", self.days[0], freq="BYE")
        values = np.append(1.06 ** np.arange(-len(earlier), 0), np.exp(self.market_moves.cumsum()))
        dates = earlier.append(self.days)
        return pd.DataFrame({"date": dates, "name": "world_equity", "value": 1000 * values})

    def _invent_firms(self) -> pd.DataFrame:
        random, count = self.random, self.count
        columns = ["region", "currency", "share", "withholding_tax", "interest_rate"]
        countries = pd.DataFrame.from_dict(COUNTRIES, orient="index", columns=columns)
        # A second share class follows its first, and has the same issuer, country and industry.
        second_class = self._some(0.02) & (np.arange(count) % 2 == 1)
        issuer = np.arange(count) - second_class
        country = random.choice(countries.index, count, p=countries.pop("share"))[issuer]
        industry = random.choice(INDUSTRIES, count)[issuer]
        firms = countries.loc[country].rename_axis("country").reset_index()
        ids = np.array([f"INV{number:04}" for number in range(1, count + 1)])
        names = [f"Invented Company {number + 1}" for number in issuer]
        types = ["common", "preferred_equity", "investment_trust"]
        firms.insert(0, "id", ids)
        firms.insert(1, "name", np.char.add(names, np.where(second_class, " B", "")))
        described: pd.DataFrame = firms.assign(
            company=ids[issuer],
            industry=industry,
            security_type=random.choice(types, count, p=[0.96, 0.02, 0.02]),
            is_financial=np.isin(industry, ["Financials", "Real Estate"]),
            is_reit=(industry == "Real Estate") & self._some(0.6),
            reporting_currency=firms["currency"].map(main_unit).mask(self._some(0.05), "USD"),
            free_float=random.uniform(0.4, 1, count).round(2),
        )
        return described

    def _outlook(self) -> dict[str, Array]:
        """For one year: each per-share amount as a share of the price."""
        normal, count, usual = self.random.normal, self.count, self.dividend_yield
        return {
            "trailing_dps": usual,
            "prior_dps": self._with_gaps(usual * normal(0.95, 0.05, count), 0.01),
            "forecast_dps": self._with_gaps(usual * normal(1.05, 0.05, count), 0.03),
            "forecast_eps": self._with_gaps(normal(0.065, 0.03, count), 0.02),
        }

    def _events(self, type: str, rows: Codes, happens: Mask) -> pd.DataFrame:
        dates = self.days[rows[happens]]
        return pd.DataFrame({"ex_date": dates, "id": self.ids[happens], "type": type})

    def _trading(self, rows: Codes | int) -> Mask:
        trading: Mask = (rows >= self.listed) & (rows < self.taken_over)
        return trading

    def _some(self, share: float) -> Mask:
        return self.random.random(self.count) < share

    def _with_gaps(self, values: Array, share: float) -> Array:
        return np.where(self._some(share), np.nan, values)
