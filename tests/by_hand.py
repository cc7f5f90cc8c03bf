"""The five methodologies written directly in pandas, sharing no code with the interpreter.

Each function takes one flat table in the index's currency, and returns weights by id. A comparison
with NaN is false, which is how an unknown test fails.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

TOLERANCE = 1e-12
EUROPE = {"AT", "BE", "CH", "CZ", "DE", "DK", "ES", "FI", "FR"}
EUROPE |= {"GB", "GR", "IE", "IT", "LU", "NL", "NO", "PT", "SE"}
SG_COUNTRIES = EUROPE - {"CZ"} | {"AU", "CA", "HK", "IL", "JP", "KR", "NZ", "SG", "US"}
ZONES = (
    dict.fromkeys(EUROPE | {"PL"}, "Europe")
    | dict.fromkeys(["CA", "US"], "America")
    | dict.fromkeys(["HK", "JP", "NZ", "SG"], "Asia")
)


def above(a, b):
    return a - b > TOLERANCE * np.maximum(abs(a), abs(b))


def at_least(a, b):
    return a - b >= -TOLERANCE * np.maximum(abs(a), abs(b))


def ratio(a, b):
    return a / b.where(b != 0)


def tied(values):
    """Give neighbours that differ only by rounding one value, so that they sort as equals."""
    ordered = values.dropna().sort_values()
    rounding = (ordered.diff() <= TOLERANCE * ordered.abs()) & np.isfinite(ordered)
    return ordered.mask(rounding).ffill().reindex(values.index)


def descending(*keys):
    """Ids from best to worst. One without the first key has no place."""
    table = pd.concat([tied(key) for key in keys], axis=1, ignore_index=True).dropna(subset=[0])
    return table.sort_values([*table, "id"], ascending=[False] * len(keys) + [True]).index


def percentile_rank(values, *by):
    groups = tied(values).groupby(list(by) or np.zeros(len(values)))
    rank, count = groups.rank(), groups.transform("count")
    return ((rank - 1) / (count - 1)).mask(rank.notna() & (count == 1), 1.0)


def capped(weights, limit):
    """Weights that sum to 1, none above the limit, which may differ by holding."""
    fixed = pd.Series(False, weights.index)
    limit = pd.Series(limit, weights.index)
    if above(1.0, limit.sum()):
        raise ValueError("the cap cannot be met")
    while True:
        free = weights[~fixed]
        result = (free / free.sum() * (1 - limit[fixed].sum())).reindex(weights.index).fillna(limit)
        over = above(result, limit)
        if not over.any():
            return result
        fixed |= over


def by_company(weights, company, cap):
    totals = weights.groupby(company).sum()
    return weights * company[weights.index].map(cap(totals) / totals)


def by_float_cap(stocks):
    if stocks.float_cap.isna().any():
        raise ValueError("a selected stock has no float cap")
    return stocks.float_cap[stocks.float_cap > 0] / stocks.float_cap.sum()


def prepared(frame, members):
    s = frame.set_index("id")
    market_cap = s.market_cap if "market_cap" in s else s.price * s.shares
    return s.assign(
        market_cap=market_cap,
        float_cap=market_cap * s.free_float,
        member=s.index.isin(members or ()),
        company=s.get("company", s.index.to_series()).fillna(s.index.to_series()),
    )


def yield_of(s, kind):
    return s[f"{kind}_yield"] if f"{kind}_yield" in s else ratio(s[f"{kind}_dps"], s.price)


def two_years(s, top, bottom):
    return ratio(s[top], s[bottom]), ratio(s[f"{top}_1"], s[f"{bottom}_1"])


def rose(s, top, bottom):
    return above(*two_years(s, top, bottom))


def did_not_rise(s, top, bottom):
    now, before = two_years(s, top, bottom)
    return at_least(before, now)


def distance_to_default(equity, volatility, debt, rate):
    """Merton's d2 over one year, by bisection: given d2, his two equations fix the other terms."""
    cover = (equity / (debt.where(debt > 0) * np.exp(-rate))).to_numpy()
    sigma = volatility.where(volatility > 0).to_numpy()
    low, high = np.full(len(cover), -40.0), (np.log1p(cover) + 1) * (1 + cover) / (sigma * cover)
    for _ in range(70):
        d2 = (low + high) / 2
        asset_sigma = sigma * cover / (cover + ndtr(d2))
        assets = np.exp(asset_sigma * (d2 + asset_sigma / 2))
        short = assets * ndtr(d2 + asset_sigma) < cover + ndtr(d2)
        low, high = np.where(short, d2, low), np.where(short, high, d2)
    known = equity.notna() & volatility.notna() & rate.notna()
    return pd.Series((low + high) / 2, equity.index).mask(known & (debt == 0), np.inf)


def sg_quality_income(frame, members, market_scale):
    s = prepared(frame, members)
    s = s[s.country.isin(SG_COUNTRIES) & s.is_financial.eq(False)]
    universe = at_least(s.float_cap, 3e9 * market_scale)

    roa, roa_1 = two_years(s, "net_income", "total_assets")
    cfo, cfo_1 = two_years(s, "operating_cash_flow", "total_assets")
    signals = [
        roa > 0,
        cfo > 0,
        above(roa, roa_1),
        above(cfo - cfo_1, roa - roa_1),
        did_not_rise(s, "long_term_debt", "total_assets"),
        rose(s, "current_assets", "current_liabilities"),
        at_least(s.shares_reported_1, s.shares_reported),
        rose(s, "gross_profit", "revenue"),
        rose(s, "revenue", "total_assets"),
    ]
    quality = sum(signals)

    debt = (s.current_liabilities + s.total_liabilities) / 2
    distance = tied(distance_to_default(s.market_cap, s.equity_volatility, debt, s.interest_rate))
    peers = np.sort(distance[universe].dropna())
    higher = pd.Series(len(peers) - np.searchsorted(peers, distance, side="right"), s.index)
    higher = higher.where(distance.notna())
    ahead = higher / len(peers)
    overall = quality + 2 * (5 - 5 * higher // len(peers)).clip(lower=1)

    income = yield_of(s, "forecast").fillna(yield_of(s, "trailing"))
    size = s.market_cap[universe & income.notna()]
    average = (income * size).sum() / size.sum() if len(size) else np.nan

    enters = universe & (quality >= 7) & (ahead < 0.4)
    enters &= above(income, np.maximum(0.04, 1.25 * average))
    stays = at_least(s.float_cap, 2e9 * market_scale) & (quality >= 5) & (ahead < 0.6)
    stays &= above(income, np.maximum(0.035, 1.1 * average))

    order = descending(overall, income)
    chosen = order[(s.member & stays)[order]].append(order[(~s.member & enters)[order]])[:75]
    for slack in 0.9 ** np.arange(51):
        if len(chosen) >= 25:
            break
        fits = at_least(s.float_cap, 2e9 * market_scale * slack) & above(income, 0.035 * slack)
        chosen = chosen.append(order[fits[order] & ~order.isin(chosen)])[:25]
    return pd.Series(1.0, chosen) / len(chosen)


def ftse_sustainable_yield(frame, members):
    s = prepared(frame, members)
    income = yield_of(s, "forecast")
    excess = income - income.groupby(s.industry).transform("mean")
    reasonable = above(excess.quantile(0.99), excess)
    no_cut = at_least(s.trailing_dps, s.prior_dps) & at_least(s.forecast_dps, s.trailing_dps)

    payout = s.forecast_dps / s.forecast_eps.where(s.forecast_eps > 0)
    group = s.industry.mask(s.is_reit.eq(True), "all REITs").where(s.is_reit.notna())
    usual = payout.groupby(group).transform("mean")
    affordable = at_least(0.7, payout) | at_least(usual + 0.3, payout)

    common = [
        ratio(s.net_income, s.total_assets) > 0,
        rose(s, "net_income", "total_assets"),
        did_not_rise(s, "long_term_debt", "total_assets"),
        rose(s, "current_assets", "current_liabilities"),
        s.rights_issue.eq(False),
    ]
    industrial = [
        s.operating_cash_flow > 0,
        at_least(s.operating_cash_flow, s.net_income),
        rose(s, "gross_profit", "revenue"),
        rose(s, "revenue", "total_assets"),
    ]
    financial = [
        rose(s, "net_income", "revenue"),
        rose(s, "operating_income", "revenue"),
        rose(s, "net_income", "employees"),
    ]
    extra = sum(industrial) * s.is_financial.eq(False) + sum(financial) * s.is_financial.eq(True)
    sound = affordable & (sum(common) + extra >= 4)

    paid = (income * s.float_cap).groupby(s.country).transform("sum")
    local = ratio(paid, s.float_cap.where(income.notna()).groupby(s.country).transform("sum"))
    enters = no_cut & sound & above(income, local)
    stays = (no_cut | sound) & at_least(income, 0.8 * local)
    weights = by_float_cap(s[reasonable & stays.where(s.member, enters)])
    return by_company(weights, s.company, lambda totals: capped(totals, 0.05))


def istoxx_quality_150(frame, members, size=150, weight_cap=0.02):
    s = prepared(frame, members)
    s = s[s.country.isin(ZONES)]
    liquid = s.member | at_least(percentile_rank(s.adtv), 0.2)
    financial = s.is_financial.eq(True)
    capital = s.ppe + s.inventories + s.receivables
    rankable = (s.equity > 0) & (s.total_assets > 0) & (s.operating_cash_flow > 0)
    rankable &= s.total_debt.notna() & s.net_income.notna() & (financial | (capital > 0))
    s, financial, capital, liquid = (each[rankable] for each in (s, financial, capital, liquid))

    zone = s.country.map(ZONES)
    incomes = s[["net_income", *(f"net_income_{years}" for years in range(1, 5))]]
    roe = s.net_income / s.equity
    health = -ratio(s.total_debt, s.equity + s.total_debt)
    assets = capital.mask(financial, s.total_assets).where(s.is_financial.notna())
    cash = s.operating_cash_flow / assets
    stability = -incomes.std(axis=1).where(incomes.count(axis=1) >= 3) / s.equity

    listed = liquid & at_least(percentile_rank(roe, zone), 0.5)
    others = 0
    for values, *kind in [(health,), (cash, financial), (stability,)]:
        listed &= at_least(percentile_rank(values, zone, *kind), 0.05)
        others += percentile_rank(values, *kind)
    roe_rank = percentile_rank(roe)
    score = 0.4 * roe_rank + 0.2 * others

    chosen = descending(score[listed], roe_rank[listed], s.market_cap[listed])
    if len(chosen) > size:
        member = s.member[chosen]
        kept = chosen[member & above(score[chosen], 0.95 * score[chosen[size - 1]])]
        chosen = kept.append(chosen[~member][: max(size - len(kept), 0)])
    return capped(by_float_cap(s.loc[chosen]), weight_cap)


def ftse_high_income(frame, members):
    s = prepared(frame, members)
    losses = s.return_12m.where(s.return_12m < 0)
    crashed = at_least(losses.groupby(s.region).transform("quantile", 0.05), losses)
    s = s[(s.forecast_dps > 0) & (s.trailing_dps > 0) & ~crashed]

    s = s.loc[descending(yield_of(s, "forecast") * (1 - s.withholding_tax), s.float_cap)]
    regions = s.float_cap.fillna(0).groupby(s.region)
    ahead = (regions.cumsum() - s.float_cap) / regions.transform("sum")
    limit = 0.5 if members is None else np.where(s.member, 0.55, 0.45)
    return by_float_cap(s[above(limit, ahead)])


def equal_risk(covariance):
    """Damped Newton steps on x'Cx / 2 - sum(log x), at whose minimum all contributions are 1."""
    x = 1 / np.sqrt(np.diag(covariance))
    x *= np.sqrt(len(x) / (x @ covariance @ x))
    for _ in range(500):
        gradient = covariance @ x - 1 / x
        step = np.linalg.solve(covariance + np.diag(x**-2), gradient)
        decrement = np.sqrt(gradient @ step)
        x -= step / (1 + decrement)
        if decrement < 1e-9:
            return x / x.sum()
    raise ValueError("equal risk did not converge")


def five_ten_forty(uncapped):
    limit = pd.Series(0.1, uncapped.index)
    while True:
        weights = capped(uncapped, limit)
        order = descending(weights, uncapped)
        large = weights[order][above(weights[order], 0.05)]
        keeps = at_least(0.4, large.cumsum())
        if keeps.all():
            return weights
        limit[~limit.index.isin(large.index[keeps])] = 0.05


def r_risk_based_europe(frame, returns, size=250):
    """`frame` also counts each stock's `closes`, and `returns` is 252 days of log returns by id."""
    s = prepared(frame, None)
    s = s[s.country.isin(EUROPE) & s.security_type.isin(["common", "preferred_equity"])]
    complete = s.index.isin(returns.columns[returns.notna().all()])
    s = s[at_least(s.adtv, 1e6) & (s.closes >= 253) & complete]
    s = s.loc[descending(s.adtv)].drop_duplicates("company")
    s = s.loc[descending(s.float_cap)[:size]]

    covariance = returns[s.index].cov()
    order = descending(covariance.sum(axis=1).rename_axis("id"))
    currencies = s.currency[order].to_frame().groupby("currency").currency
    invested = order[currencies.cumcount() >= currencies.transform("size") // 2]
    weights = pd.Series(equal_risk(covariance.loc[invested, invested].to_numpy()), invested)
    return by_company(weights, s.company.rename("id"), five_ten_forty)
