"""Dated tables reduced to one flat table in plain pandas, for the functions in `by_hand`."""

import exchange_calendars
import numpy as np
import pandas as pd

HUNDREDTHS = {"GBX": "GBP", "GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}
PER_SHARE = ["trailing_dps", "prior_dps", "forecast_dps", "forecast_eps"]
NOT_MONEY = ["shares_reported", "employees"]
DIVIDENDS = ["cash_dividend", "optional_dividend", "special_dividend", "capital_return"]
EVENT_FIELDS = ["amount", "ratio", "price", "option", "amount_known", "pay_date"]


def flatten(tables, cutoff, currency, calendar="weekdays"):
    """One row a security as of the cut-off, in `currency`, and 252 days of log total returns."""
    cutoff = pd.Timestamp(cutoff)
    s = snapshot(tables["securities"], cutoff, currency)
    prices = tables["prices"]
    prices = prices[(prices.date <= cutoff) & prices.id.isin(s.index)].dropna(subset="close")
    closes = prices.pivot(index="date", columns="id", values="close").reindex(columns=s.index)
    events = known_events(tables.get("events"), s.index, cutoff)
    days = business_days(calendar, cutoff, 253)

    def rates(dates, currencies):
        return exchange_rates(tables.get("fx"), dates, currencies, currency)

    rate = rates([cutoff], s.currency).iloc[0]
    multiple = new_shares(events, s.date) if "date" in s else 1.0
    s["shares"] = s.shares * multiple
    for column in s.columns.intersection(PER_SHARE):
        s[column] = s[column] / multiple * s.unit * rate
    last_traded = prices.groupby("id").date.max().reindex(s.index)
    s["price"] = closes.ffill().iloc[-1] / new_shares(events, last_traded) * s.unit * rate
    s["closes"] = closes.count()

    if "volume" in prices:
        recent = prices[prices.date > cutoff - pd.DateOffset(months=3)]
        volumes = recent.pivot(index="date", columns="id", values="volume")
        traded = closes.loc[volumes.index] * volumes * rates(volumes.index, s.currency)
        s["adtv"] = traded.mean() * s.unit

    growth = total_return_index(closes, events)
    year = growth.reindex([cutoff - pd.DateOffset(months=12), cutoff], method="ffill")
    s["return_12m"] = year.iloc[1] / year.iloc[0] - 1
    window = growth.reindex(days, method="ffill")
    local = np.log(window).diff().iloc[-126:]
    s["equity_volatility"] = local.std(skipna=False) * np.sqrt(252)
    returns = np.log(window * rates(days, s.currency)).diff().iloc[1:]

    if "fundamentals" in tables:
        rate = rates([cutoff], s.reporting_currency).iloc[0]
        s = s.join(accounts(tables["fundamentals"], cutoff, rate))
    return s.drop(columns=["date", "unit"], errors="ignore").copy().reset_index(), returns


def series_value(tables, name, day):
    series = tables["series"]
    return series[series.name == name].set_index("date").value.sort_index().asof(pd.Timestamp(day))


def snapshot(securities, cutoff, default_currency):
    if "date" in securities:
        securities = securities[securities.date == securities.date[securities.date <= cutoff].max()]
    s = securities.set_index("id")
    quoted = s.get("currency", pd.Series(default_currency, s.index))
    main = quoted.replace(HUNDREDTHS)
    return s.assign(
        currency=main,
        unit=np.where(quoted.isin(HUNDREDTHS), 0.01, 1.0),
        reporting_currency=s.get("reporting_currency", main).fillna(main),
    )


def business_days(calendar, cutoff, count):
    if calendar == "weekdays":
        return pd.bdate_range(cutoff - pd.Timedelta(days=2 * count), cutoff)[-count:]
    sessions = exchange_calendars.get_calendar(calendar).sessions
    return sessions[sessions <= cutoff][-count:]


def exchange_rates(fx, dates, currencies, target):
    """Dates by ids: the value in `target` of one unit of each security's currency."""
    dates = pd.DatetimeIndex(dates)
    if (currencies == target).all():
        return pd.DataFrame(1.0, dates, currencies.index)
    usd = fx.pivot(index="date", columns="currency", values="usd").ffill()
    usd = usd.reindex(dates, method="ffill").assign(USD=1.0)
    rates = usd.div(usd[target], axis=0)[currencies]
    return pd.DataFrame(rates.to_numpy(), dates, currencies.index)


def accounts(filings, cutoff, rate):
    """The latest five years, as columns such as `revenue` and `revenue_1`."""
    seen = filings[(filings.available <= cutoff) & filings.id.isin(rate.index)]
    age = seen.groupby("id").period_end.transform("max") - seen.period_end
    seen = seen.assign(years=(age.dt.days / 365.25).round().astype(int))
    seen = seen.sort_values(["period_end", "available"])
    seen = seen.drop_duplicates(["id", "years"], keep="last").set_index(["id", "years"])
    items = seen.select_dtypes("number").astype(float)
    money = items.columns.difference(NOT_MONEY)
    items[money] = items[money].mul(rate[items.index.get_level_values("id")].to_numpy(), axis=0)
    wide = items.unstack().reindex(columns=pd.MultiIndex.from_product([items.columns, range(5)]))
    return wide.set_axis([f"{item}_{k}" if k else item for item, k in wide.columns], axis=1)


def known_events(events, ids, cutoff):
    """Events in the order in which they apply, with the shares held after for one before."""
    if events is None:
        events = pd.DataFrame({"ex_date": pd.to_datetime([]), "id": [], "type": []})
    e = events.reindex(columns=["ex_date", "id", "type", *EVENT_FIELDS])
    late = e.amount_known.eq(False)
    early = pd.to_timedelta((e.type == "cash_dividend").astype(int), unit="D")
    e["ex_date"] = e.ex_date.mask(late, pd.to_datetime(e.pay_date) - early)
    e = e[e.id.isin(ids) & (e.ex_date <= cutoff)]
    kinds = [e.type == "split", e.type == "consolidation", e.type.isin(["stock_dividend", "bonus"])]
    order = [*DIVIDENDS, "rights", "buyback", "spin_off"]
    e = e.assign(
        multiple=np.select(kinds, [e.ratio, 1 / e.ratio, 1 + e.ratio], 1.0),
        turn=e.type.map({kind: turn for turn, kind in enumerate(order)}).fillna(-1),
    )
    return e.sort_values(["ex_date", "turn"])


def new_shares(events, since):
    """How many shares one has become, after each security's date in `since`."""
    later = events[events.ex_date.to_numpy() > since.reindex(events.id).to_numpy()]
    return later.groupby("id").multiple.prod().reindex(since.index, fill_value=1.0)


def opening(price, event):
    if event.type in DIVIDENDS:
        return price - event.amount
    if event.type == "rights" and event.price < price:
        return (price + event.ratio * event.price) / (1 + event.ratio)
    if event.type == "buyback" and event.option != "market":
        return (price - event.ratio * event.price) / (1 - event.ratio)
    if event.type == "spin_off":
        return price - np.nansum([event.amount, event.ratio * event.price])
    return price / event.multiple


def total_return_index(closes, events):
    """Dates by ids: missing before the first close, and flat over days without one."""
    traded = closes.notna().to_numpy()
    previous = closes.ffill().shift().to_numpy()
    openings = previous.copy()
    rows, columns = closes.index.searchsorted(events.ex_date), closes.columns.get_indexer(events.id)
    for row, column, event in zip(rows, columns, events.itertuples(), strict=True):
        ahead = traded[row:, column]
        if ahead.any():
            cell = row + ahead.argmax(), column
            openings[cell] = opening(openings[cell], event)
    # Scaling the closes, not compounding daily returns, keeps an unchanged price at exactly zero.
    factors = pd.DataFrame(previous / openings, closes.index, closes.columns).fillna(1.0)
    return closes.ffill() * factors.cumprod()
