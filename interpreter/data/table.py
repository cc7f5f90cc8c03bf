"""One table of users' data under the contract's names, whose columns are read as a type on demand.

Only the rows kept and the columns asked for are looked at, so nothing else can cause an error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..errors import DataError, listing
from ..standards.countries import country_code
from ..standards.currencies import MINOR_UNITS, SIGNS, stands_for
from ..stdlib.signatures import Array, Mask
from . import date_texts, numerals
from .conventions import AmbiguousError, cast_numbers, date_order, decimal_mark, floats, to_days
from .dates import EARLIEST, LATEST, Days, as_days, as_numbers
from .formats.sheet import is_text
from .mapping import UNITS
from .rows import Rows
from .texts import Texts, as_listed, fold

# Gives the currency of each row of a table. It is called only if some amount has a sign.
Currencies = Callable[[], Texts]
PLAIN = "0123456789.,-% "


class Table(Rows):
    # ---- Text

    def texts(self, column: str, required: bool = False) -> Texts:
        """As written. Only an empty cell is missing: NA is an id, and Namibia."""
        cells = self._cells(column)
        is_key = required or column == "id"
        if is_key and pa.types.is_floating(cells.type) and cells.null_count < len(cells):
            remedy = "Read the column as text, so that no leading zero or letter E is lost."
            raise DataError.of(
                f"{self.origin}: {self.title(column)} holds numbers, not text.", remedy
            )
        texts = self._as_shown(self._recoded(column, cells))
        if required and texts.codes.min(initial=0) < 0:
            self._refuse_empty(column, texts.codes < 0)
        return texts

    def identifiers(self, column: str) -> Texts:
        """Exact, like ids, but a vendor's mark for no value is missing."""
        texts = self.texts(column)
        likely = [label for label in texts.labels.tolist() if label[0] in "#-\u2013\u2014nN<\\"]
        marks = set(filter(numerals.MISSING_TEXT.fullmatch, likely))
        return texts.relabel(lambda label: None if label in marks else label) if marks else texts

    def categories(self, column: str, preferred: Mapping[str, str] | None = None) -> Texts:
        return self.identifiers(column).as_categories(preferred or {})

    def countries(self, column: str) -> Texts:
        texts = self.identifiers(column)
        unknown = [code for code, label in enumerate(texts.labels) if not country_code(label)]
        remedy = "Give a code or a name, or say " + self.setting(
            f"values.{column}", '"its text" = "GB".'
        )
        self._refuse_labels(column, texts, unknown, "no known country", remedy)
        return texts.relabel(country_code)

    # ---- Numbers, flags and dates

    def numbers(
        self, column: str, finite: bool = True, currencies: Currencies | None = None
    ) -> Array:
        """With `currencies` they are amounts, which may have the sign or code of their own."""
        cells, unit = self._cells(column), self.spec.units.get(column)
        recoded = column in self.spec.values
        values = None if recoded else cast_numbers(cells, self.sheet, self.spec.decimal)
        if values is None:
            cells = cells if is_text(cells.type) else numerals.all_as_stored(cells)
            values = self._written_numbers(column, self._recoded(column, cells), currencies)
        if finite and (infinite := np.isinf(values)).any():
            self.refuse(infinite, lambda _: f"{self.title(column)} is infinite", "Leave it empty.")
        if unit == "inverse":
            return 1 / np.where(values == 0, np.nan, values)
        if unit == "unsigned":
            return np.abs(values)
        power = UNITS[unit] if unit else 0
        return values if not power else values * 10.0**power if power > 0 else values / 10.0**-power

    def positive_numbers(self, column: str, currencies: Currencies | None = None) -> Array:
        values = self.numbers(column, currencies=currencies)
        if not (wrong := values <= 0).any():
            return values
        self.refuse(
            wrong,
            lambda row: f"{self.title(column)} is {values[row]:g}",
            "Correct it, or leave it empty.",
        )
        return np.where(wrong, np.nan, values)

    def mark_of(self, column: str, figures: Texts) -> str:
        """The decimal mark of these figures of a column."""
        with self._asking(column):
            return self.spec.decimal or decimal_mark(figures, self.sheet)

    def refuse_other_currencies(self, column: str, signs: Texts, currencies: Texts) -> None:
        """Refuse rows whose sign or code cannot mean their currency."""

        def reason(row: int) -> str:
            sign, code = signs.labels[signs.codes[row]], currencies.labels[currencies.codes[row]]
            return f"{self.title(column)} says {sign}, but the security's currency is {code}"

        remedy = "Convert the amounts, or correct whichever currency is wrong."
        self.refuse(disagree(signs, currencies), reason, remedy)

    def flags(self, column: str) -> Array:
        cells = self._cells(column)
        if pa.types.is_boolean(cells.type) and column not in self.spec.values:
            return floats(cells)
        remedy = "Write true or false, yes or no, 1 or 0, or say " + self.setting(
            f"values.{column}", '"its text" = true.'
        )
        return self._parse(
            column, self.texts(column), numerals.parse_flag, "not true or false", remedy
        )

    def dates(self, column: str, required: bool = False) -> Days:
        cells = self._cells(column)
        if pa.types.is_timestamp(cells.type) or pa.types.is_date(cells.type):
            days, blank = to_days(cells), None
            # A missing day is the least of all whole numbers.
            whole_days, (low, high) = days.view(np.int64), as_numbers(np.array([EARLIEST, LATEST]))
            if whole_days.min(initial=0) < low or whole_days.max(initial=0) > high:
                far = (days < EARLIEST) | (days > LATEST)
                self.refuse(far, lambda _: f"{self.title(column)} is not in the years 1 to 9999")
        else:
            texts = self.texts(column)
            whole = replace(self, kept=self.sheet.rows)
            with self._asking(column):
                order = self.spec.dates or date_order(
                    texts, self.sheet, lambda: whole.texts(column)
                )
            remedy = "Write year-month-day, as in 2024-05-31."
            system = self.sheet.date_system or 1900
            parse = partial(date_texts.parse_date, order=order, date_system=system)
            days = as_days(self._parse(column, texts, parse, "not a date", remedy))
            blank = [bool(numerals.MISSING.fullmatch(label)) for label in texts.labels] + [True]
        if required and (empty := np.isnat(days)).any():
            empty = empty if blank is None else np.array(blank)[texts.codes]
            self._refuse_empty(column, empty)
        return days

    # ---- Inside

    def _recoded(self, column: str, cells: pa.Array) -> Texts:
        texts = self.sheet.encode(column, cells)
        if not (lines := self.spec.values.get(column)):
            return texts
        recoded = {key(old): new for key in (as_listed, fold) for old, new in lines.items()}

        def recode(label: str) -> str:
            text = numerals.shown(label)
            return recoded.get(fold(text), recoded.get(as_listed(text), label))

        return texts.relabel(recode)

    def _written_numbers(self, column: str, texts: Texts, currencies: Currencies | None) -> Array:
        unit = self.spec.units.get(column, "")
        split = {x: numerals.split_currency(x) for x in texts.labels if x.strip(PLAIN)}
        bare = {label: number for label, (number, sign) in split.items() if sign}
        mark = self.mark_of(column, texts.relabel(lambda label: bare.get(label, label)))
        factors = np.ones(len(texts.codes))
        if bare and currencies:
            signs = texts.relabel(lambda label: split[label][1] if label in bare else None)
            theirs = currencies()
            if unit == "hundredths":
                # A sign names its own unit: $1 is no cent, and 100p is a pound.
                as_main = signs.relabel(lambda x: MINOR_UNITS.get(_first_meaning(x), x))
                own = theirs.otherwise(as_main.relabel(_first_meaning))
                factors[(signs.codes >= 0) & ~disagree(signs, own)] = 100
                signs = Texts(np.where(disagree(as_main, theirs), signs.codes, -1), signs.labels)
            self.refuse_other_currencies(column, signs, theirs)

        def parse(text: str) -> float:
            text = bare.get(text, text) if currencies else text
            return numerals.parse_number(text, mark, UNITS.get(unit, 0))

        fault = f"not a number of {unit}" if UNITS.get(unit, 0) > 0 else "not a number"
        remedy = f"Write a number such as 1234{mark}5 or 4%, or leave it empty."
        return self._parse(column, texts, parse, fault, remedy) * factors

    @contextmanager
    def _asking(self, column: str) -> Iterator[None]:
        try:
            yield
        except AmbiguousError as error:
            reason = f"{self.origin}: {self.title(column)} has {error.found}."
            raise DataError.of(reason, f"Say which {self.setting('', error.setting)}.") from None

    def _refuse_empty(self, column: str, empty: Mask) -> None:
        remedy = "If it is a row of units or notes, remove it, or say "
        remedy += self.setting("drop", f'{column} = "".')
        if column == "id" and self.sheet.first_row == 1:
            remedy = "If it was `NA`, read the file in pandas with keep_default_na=False."
        self.refuse(empty, lambda _: f"{self.title(column)} is empty", remedy)

    def _parse(
        self, column: str, texts: Texts, parse: Callable[[str], float], fault: str, remedy: str
    ) -> Array:
        """Parse each distinct spelling once."""
        values, wrong = np.full(len(texts.labels) + 1, np.nan), []
        for code, label in enumerate(texts.labels):
            try:
                values[code] = parse(label)
            except ValueError:
                if not numerals.MISSING.fullmatch(label):
                    wrong.append(code)
        self._refuse_labels(column, texts, wrong, fault, remedy)
        return values[texts.codes]

    def _refuse_labels(
        self, column: str, texts: Texts, wrong: list[int], fault: str, remedy: str
    ) -> None:
        def reason(row: int) -> str:
            others = [repr(texts.labels[code][:40]) for code in wrong if code != texts.codes[row]]
            also = f" (it also has {listing(others, 4)})" if others else ""
            return (
                f"{self.title(column)} is {texts.labels[texts.codes[row]][:80]!r}, "
                f"which is {fault}{also}"
            )

        if wrong:
            self.refuse(np.isin(texts.codes, wrong), reason, remedy)


def _first_meaning(sign: str) -> str:
    return SIGNS.get(sign, sign).split()[0]


def disagree(signs: Texts, currencies: Texts) -> Mask:
    """The rows that have both, and whose sign or code cannot mean their currency."""
    agree = np.ones((len(signs.labels) + 1, len(currencies.labels) + 1), bool)
    for place, sign in enumerate(signs.labels):
        agree[place, :-1] = [stands_for(sign, code) for code in currencies.labels]
    return np.asarray(~agree[signs.codes, currencies.codes])


# How each type of input is read, where not as numbers.
READERS: dict[str, Callable[[Table, str], Array]] = {
    "flag": Table.flags,
    "date": lambda table, column: as_numbers(table.dates(column)),
}
