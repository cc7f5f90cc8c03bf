"""The price and the exchange rate of every security on every date that has prices."""

from itertools import cycle

import numpy as np

from ..data.dataset import Dataset
from ..data.exchange import Exchange
from ..data.series import currency_code
from ..data.texts import Labels, Texts
from ..stdlib.signatures import Array, Codes
from ..threads import in_background


class Quotes:
    """Rows are those of `dataset.prices`. A security without a currency is in `home`.

    A security without a close carries its last price, after every event since.
    """

    def __init__(self, dataset: Dataset, currency: str, home: str, warnings: list[str]) -> None:
        self.dataset, self.prices, self.currency = dataset, dataset.prices, currency
        self.days, self.ids = self.prices.days, dataset.securities.ids
        carrying = in_background(self.prices.carried)
        events, self.local = dataset.event_prices, carrying.result()
        if events:
            ends = np.where(events.close_rows > 0, events.close_rows, len(self.days))
            for place in np.flatnonzero((ends > events.rows) & ~np.isnan(events.after)):
                number = events.events.numbers[place]
                self.local[events.rows[place] : ends[place], number] = events.after[place]

        self._exchange = Exchange(dataset, currency, warnings.append)
        self._currencies, self._codes = self._currencies_by_row(home)
        self._rates = self._exchange.quietly(self._currencies, self.days)

    def rates(self, rows: slice, numbers: Codes) -> Array:
        """Shape (rows, securities), or (1, 1) if they all are in the index's currency."""
        codes = (self._codes if len(self._codes) == 1 else self._codes[rows]).take(numbers, axis=1)
        in_use = np.flatnonzero(np.bincount(codes.ravel()))
        table = self._rates[rows]
        if np.isnan(table[:, in_use]).any():
            for row, row_codes in zip(range(rows.start, rows.stop), cycle(codes), strict=False):
                self._rates_on(self.days[row], row_codes, numbers)
        if (table[:, in_use] == 1).all():
            return np.ones((1, 1))
        return table.take(codes[0], 1) if len(codes) == 1 else np.take_along_axis(table, codes, 1)

    def rates_on(self, row: int, numbers: Codes) -> Array:
        return np.broadcast_to(self.rates(slice(row, row + 1), numbers)[0], len(numbers))

    def rates_after(self, row: int, day: float, numbers: Codes) -> Array:
        """The rates on a day that has no prices, and whose latest row is `row`."""
        return self._rates_on(day, self._codes[min(row, len(self._codes) - 1), numbers], numbers)

    def warn_of_stale_rates(self, rows: slice, numbers: Codes) -> None:
        for code in np.unique(self._codes[:, numbers]):
            if code < len(self._currencies):
                self._exchange.rate(str(self._currencies[code]), self.days[rows])

    def _rates_on(self, day: float, codes: Codes, numbers: Codes) -> Array:
        currencies = Texts(np.where(codes < len(self._currencies), codes, -1), self._currencies)
        needed = np.ones((1, len(numbers)), bool)
        return self._exchange.rates(currencies, np.array([day]), needed, self.ids[numbers]).ravel()

    def _currencies_by_row(self, home: str) -> tuple[Labels, Codes]:
        """The currencies, and each security's place among them: in one row, unless some change.

        An empty cell has the place after the last.
        """
        securities = self.dataset.securities
        everyone = np.arange(len(self.ids))
        if "currency" not in securities.table:
            return np.array([home], object), np.zeros((1, len(everyone)), np.intp)
        given = securities.table.identifiers("currency").relabel(currency_code)
        stated = np.where(given.codes < 0, len(given.labels), given.codes).astype(np.int16)
        codes = stated[securities.rows_for(everyone, -1e6)][None]
        changing = np.unique(securities.numbers[stated != codes[0, securities.numbers]])
        if len(changing):
            codes = np.repeat(codes, len(self.days), axis=0)
            for number in changing:
                rows = securities.rows_for(np.full(len(self.days) - 1, number), self.days[1:])
                codes[1:, number] = stated[rows]
        return given.labels, codes  # type: ignore[return-value]  # Narrow, as it may be a matrix.
