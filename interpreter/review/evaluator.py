"""Evaluate terms on whole columns.

1. A term is evaluated for a year: 0 is the latest accounts, and `prior` asks for 1. A term that
   reads no annual item has only year 0.
2. Each term and year is computed once, and kept, with a note of what it read. Decisions and their
   reasons are later taken from these same values.
3. Trouble with the data does not stop the evaluation. It is noted and the value is missing, so that
   `prepare` can report all that is wrong at once.
"""

import math
from collections.abc import Iterable, Set
from dataclasses import replace
from typing import Any

import numpy as np

from ..check.plan import Plan
from ..check.plugins import checked_result, is_shipped
from ..check.terms import Term
from ..data.absent import gather
from ..data.dates import as_numbers, to_date
from ..data.memory import Recalled
from ..data.texts import fold
from ..errors import DataError, ReviewError, RulebookError, listing
from ..grammar import Problem, Span, nodes
from ..limits import YEARS_BACK
from ..market.snapshot import Snapshot
from ..market.windows import Windows
from ..stdlib import CalculationError, Function, Kind
from ..stdlib.groups import group_codes
from ..stdlib.market import LazyCovariance, last_close
from ..stdlib.signatures import Array, Codes, Length, Mask, Parameter
from ..stdlib.tolerance import snap_to_whole
from . import units
from .operators import OPERATORS, otherwise
from .recall import kind_of, recall, recounted
from .request import Request
from .unrated import Unrated
from .vocabulary import Vocabulary

Key = tuple[Term, int]

SET_BY_REVIEW = frozenset({"selected", "relaxed", "weight"})


class Evaluator:
    """The `request` has members and weights under the snapshot's ids."""

    def __init__(self, snapshot: Snapshot, plan: Plan, request: Request) -> None:
        self.snapshot, self.market = snapshot, Windows(snapshot)
        self.ids = snapshot.ids
        self._plan, self.request = plan, request
        self.member = snapshot.among(request.members or ())
        # Those that are still in the market on the day that the weights are of.
        self.present = np.ones(len(self.ids), bool)
        self._weights = np.full(len(self.ids), np.nan)
        self.vocabulary = Vocabulary()
        self.values: dict[Key, Array] = {}
        self.reads: dict[Key, list[Key]] = {}
        # The inputs whose columns were absent, so that their defaults stood in.
        self.derived: list[nodes.Input] = []
        self.params = params = request.params
        given = [t.key for p in params.values() for t in p.term.walk() if isinstance(t.key, str)]
        self._spellings = {fold(text): text for text in (*plan.texts, *given)}
        self._problems: list[Problem] = []
        self._computing: list[Key] = []
        self.unrated = Unrated(
            self.ids, np.isin(snapshot.numbers, snapshot.listing.absorbed.numbers)
        )

    # ---- What the stages ask for

    def prepare(self, terms: Iterable[Term]) -> None:
        """Evaluate all that need not wait for the selection. Raise any trouble with the data."""
        try:
            for term in dict.fromkeys(
                part for root in terms for part in parts_without(SET_BY_REVIEW, root)
            ):
                self.value(term)
        except ReviewError:
            if not self._problems:
                raise
        self.raise_problems()

    def raise_problems(self) -> None:
        if self._problems:
            raise DataError(*gather(self._problems))

    def column(self, term: Term) -> Array:
        """The value with a row, or for a matrix a column, for every security."""
        values = self.value(term)
        self.raise_problems()
        return self._broadcast(values)

    def single(self, term: Term, kind: Kind, purpose: str, span: Span) -> float:
        return _checked(float(self.column(term)[0]), kind, purpose, span)

    def set(self, term: Term, values: Array) -> None:
        """Give `selected` or a relaxed limit its value, and forget what followed from the last."""
        if term.op == "relaxed":
            for key in [k for k in self.values if "relaxed" in k[0].traits and k[0].args]:
                del self.values[key]
        self.values[term, 0] = values

    def set_weights(self, weights: Array | None) -> None:
        """Give `weight` its value. Those with none have it missing."""
        for key in [key for key in self.values if "weight" in key[0].traits]:
            del self.values[key]
        if weights is not None:
            self._weights = np.where(weights > 0, weights, np.nan)

    def may_be_held(self) -> Mask:
        excluded = self.snapshot.market.exclusions(self.request.overrides, self.request.day)
        return self.present & ~self.snapshot.among(excluded)

    def failure(
        self, error: CalculationError, span: Span, rows: Codes | None = None
    ) -> ReviewError:
        """The error with its rule and ids. `rows` are those that the function was given."""
        ids = (self.ids if rows is None else self.ids[rows])[error.rows].tolist()
        reason = f"{error.reason}: {listing(ids)}." if ids else f"{error.reason}."
        return ReviewError.of(reason, error.remedy, span)

    # ---- Evaluation

    def value(self, term: Term, year: int = 0) -> Array:
        key = self._key(term, year)
        if self._computing:
            self.reads[self._computing[-1]].append(key)
        if key not in self.values:
            self._computing.append(key)
            self.reads[key], unrated = [], self.unrated
            try:
                first = len(unrated.stand_ins)
                self.values[key] = self._compute(*key)
                if unrated.stand_ins or unrated.sways:
                    unrated.trace(key, self.reads[key], self.values, first)
            except DataError as error:
                self._note(error)
                self.values[key] = np.full(len(self.ids) if term.per_security else 1, np.nan)
            finally:
                self._computing.pop()
        return self.values[key]

    def _key(self, term: Term, year: int) -> Key:
        return term, year if "annual" in term.traits else 0

    def _compute(self, term: Term, year: int) -> Array:
        match term.op:
            case "constant" if isinstance(term.key, str):
                return self.vocabulary.encode_one(term.key)
            case "constant":
                return np.array([term.key], float)
            case "money":
                return self.snapshot.convert_amount(*term.key)
            case "context":
                return self._context(term.key)
            case "weight":
                return self._weights
            case "previous":
                return self._previous(term)
            case "param":
                chosen = self.params.get(term.key)
                return self.value(chosen.term if chosen else term.args[0])
            case "input":
                return self._input(term, year)
            case "call":
                return self._call(term, year)
            case "groups":
                keys = np.atleast_2d(self.value(term.args[0], year))
                return group_codes(self._broadcast(keys)).astype(float)
            case "units":
                keys = self._broadcast(np.atleast_2d(self.value(term.args[0], year)))
                items = next(t for t in term.args[0].walk() if t.op != "named")
                types = [item.type for item in (items.args if items.op == "list" else [items])]
                are_texts = [type.kind == "text" for type in types]
                return units.number_units(keys, are_texts, self.vocabulary).astype(float)
            case "any":
                flags, groups = (self.value(arg, year) for arg in term.args)
                return units.whole(groups.astype(np.intp), flags == 1).astype(float)
        return OPERATORS[term.op](*[self.value(arg, year) for arg in term.args])

    def _context(self, name: str) -> Array:
        request = self.request
        match name:
            case "id":
                return self.vocabulary.encode_values(self.ids)
            case "member":
                return self.member.astype(float)
            case "first_review":
                return np.array([request.members is None], float)
            case "current_weight":
                if request.members and request.current is None:
                    remedy = "Give a run's folder as the members, or a table with `weight`."
                    raise DataError.of("The members came without their weights.", remedy)
                weights = request.current or {}
                found: Array = np.array([weights.get(id, 0.0) for id in self.ids.tolist()])
                return found / (math.fsum(weights.values()) or 1)
            case "pricing" | "effective" if name in request.dates:
                return as_numbers(np.array([request.dates[name]]))
            case "pricing" | "effective":
                day = self.snapshot.require_day()
                self.snapshot.warn(f"No review has the cut-off {day}, so `{name}` is that day.")
            case _ if name != "cutoff":
                return np.array([self._is_this_review(name)], float)
        return as_numbers(np.array([self.snapshot.require_day()]))

    def _is_this_review(self, name: str) -> bool:
        if self.request.scheduled:
            return self.request.scheduled.name == name
        full = [review.name for review in self._plan.schedule if review.kind == "review"]
        if name in full and len(full) > 1:
            raise DataError.of("Which full review is this?", "Name it with --review or review=.")
        return name in full

    def _previous(self, term: Term) -> Array:
        recalled, kind = self.request.recalled(term.key), kind_of(term.type)
        if not recalled or recalled.kind != kind or (recalled.values and not term.per_security):
            if self.request.members is not None:
                self.snapshot.warn(
                    f"Nothing is remembered of `{term.key}`, so its previous value is missing. "
                    "Only a run or a backtest that read it hands it on."
                )
            recalled = Recalled(kind=kind)
        found = recall(recalled, self.snapshot)[: None if term.per_security else 1]
        if kind == "text":
            return self.vocabulary.encode_values(np.array(found, object))
        kept = next(x.value for x in self._plan.remembered if x.key == term.key)
        return np.asarray(np.array(found, float) * recounted(kept, recalled, self.snapshot))

    def remember(self, term: Term) -> Recalled:
        values, kind = self.column(term), kind_of(term.type)
        known = np.isfinite(values)
        found = (self.vocabulary.decode(values) if kind == "text" else values)[known].tolist()
        day = None if self.snapshot.day is None else to_date(self.snapshot.day)
        if not term.per_security:
            return Recalled(kind=kind, day=day, value=found[0] if found else None)
        return Recalled(kind=kind, day=day, values=dict(zip(self.ids[known], found, strict=True)))

    def _input(self, term: Term, year: int) -> Array:
        node: nodes.Input = term.key
        corrected = self._corrected_rows(term, year)
        if term.args and not self.snapshot.has(node.name.text, node.type):
            if node not in self.derived:
                self.derived.append(node)
            values = self._broadcast(self.value(term.args[0], year))
            return (
                np.where(corrected, self._corrected(term, year), values)
                if corrected.any()
                else values
            )
        values = self._read(term, year)
        if node.fills_blanks and np.isnan(values).any():
            return np.where(corrected, values, otherwise(values, self.value(term.args[0], year)))
        return values

    def _read(self, term: Term, year: int) -> Array:
        if term.type.kind == "text":
            return self.vocabulary.encode(self.snapshot.read_texts(term.key, self._spellings))
        return self.snapshot.read(term.key, year, follows_closes(term))

    def _corrected_rows(self, term: Term, year: int) -> Mask:
        return self.snapshot.corrected_rows(term.key, year)

    def _corrected(self, term: Term, year: int) -> Array:
        if term.type.kind == "text":
            return self.vocabulary.encode(self.snapshot.corrected_texts(term.key, self._spellings))
        return self.snapshot.corrected(term.key, year, follows_closes(term))

    def _call(self, term: Term, year: int) -> Array:
        function: Function = term.key[0]
        given = dict(zip(term.key[1], term.args, strict=True))
        rows = len(self.ids) if term.per_security or function.takes("among") else 1
        arguments: list[tuple[Parameter, Any]] = []
        for parameter in function.parameters:
            names = sorted((n for n in given if n.partition(".")[0] == parameter.name), key=len)
            values = [self._argument(term, given[n], parameter.kind, n, year, rows) for n in names]
            if parameter.kind.of == "market":
                values = [self.market]
            elif parameter.kind.of == "by" and not values:
                values = [np.zeros(rows, np.intp)]
            arguments += [(parameter, value) for value in values]
        if "per" in given and given["per"].op == "units":
            groups = self.value(given["per"], year).astype(np.intp)
            result = self._once_per_unit(term, arguments, groups)
        else:
            result = self._apply(term, arguments, np.arange(rows))
        return result if term.per_security else result[..., :1]

    def _once_per_unit(
        self, term: Term, arguments: list[tuple[Parameter, Any]], groups: Codes
    ) -> Array:
        among = next(value for parameter, value in arguments if parameter.kind.of == "among")
        if not len(heads := units.heads(groups, among)):
            return np.full(len(groups), np.nan)

        def of_heads(parameter: Parameter, value: Any) -> Any:
            if parameter.kind.yearly and callable(value):
                return lambda before: of_heads(parameter, value(before))
            if not isinstance(value, np.ndarray):
                return value
            codes = self.vocabulary.encode_values(value) if value.dtype == object else value
            if (differs := among & units.differing(codes.astype(float), groups, heads)).any():
                reason = f"With `per:`, `{parameter.name}` must be the same for a whole group, but"
                remedy = "Work it out for the group first, as in `sum(market_cap, by: company)`."
                found = listing(self.ids[differs].tolist())
                raise ReviewError.of(f"{reason} it differs for {found}.", remedy, term.span)
            return value[..., heads]

        result = self._apply(term, [(p, of_heads(p, value)) for p, value in arguments], heads)
        return np.append(result, np.nan)[groups] if term.per_security else result

    def _apply(self, term: Term, arguments: list[tuple[Parameter, Any]], rows: Codes) -> Array:
        function: Function = term.key[0]
        positional = [value for p, value in arguments if p.required or p.variadic]
        named = {p.name: value for p, value in arguments if not (p.required or p.variadic)}
        try:
            result = function.call(*positional, **named)
        except CalculationError as error:
            raise self.failure(error, term.span, rows) from None
        except Exception as error:
            if is_shipped(function) or isinstance(error, RulebookError):
                raise
            reason = f"`{function.name}` failed with {type(error).__name__}: {error}"
            raise ReviewError.of(reason, span=term.span) from error
        if not is_shipped(function):
            result = checked_result(function, result, len(rows), term.span)
        if function.result.of == "text":
            result = self.vocabulary.encode_values(result)
        return np.asarray(result, float)

    def _argument(self, call: Term, term: Term, kind: Kind, name: str, year: int, rows: int) -> Any:
        if kind.yearly:
            if year > YEARS_BACK:
                raise ReviewError.of(
                    f"This looks back more than {YEARS_BACK} years.", span=call.span
                )
            return lambda before: self._broadcast(self.value(term, year + before), rows)
        values = self.value(term, year)
        if kind.single:
            purpose = f"`{name}` in `{call.key[0].name}`"
            number = _checked(float(values[0]), kind, purpose, call.span)
            if kind.of == "text":
                return self.vocabulary.decode(values)[0]
            if kind.of == "period":
                return Length(int(number), term.type.kind)
            return int(number) if kind.whole else number
        # Every term that reads these values shares them.
        values = self._broadcast(values, rows).view()
        values.flags.writeable = False
        match kind.of:
            case "among":
                among: Mask = values == 1
                return among
            case "by":
                return values.astype(np.intp)
            case "text":
                return self.vocabulary.decode(values)
            case "covariance":
                return LazyCovariance(self.market, values)
        return values

    def _broadcast(self, values: Array, rows: int | None = None) -> Array:
        rows = rows or len(self.ids)
        return values if values.shape[-1] == rows else np.repeat(values, rows, axis=-1)

    def _note(self, error: DataError) -> None:
        """Keep the problems, and say which input or parameter could replace what is lacking."""
        *outer, (term, _) = self._computing
        owner = next((t for t, _ in reversed(outer) if t.op in ("input", "param")), None)
        for problem in error.problems:
            if any(problem.reason == known.reason for known in self._problems):
                continue
            remedy = problem.remedy
            if owner and term.op == "call":
                instead = "set the parameter" if owner.op == "param" else "give the column"
                name = owner.key if owner.op == "param" else owner.key.name.text
                remedy = f"{remedy} Or {instead} `{name}` directly.".strip()
            span = None if term.op == "input" else term.span
            self._problems.append(replace(problem, span=span, remedy=remedy))


def parts_without(traits: Set[str], term: Term) -> list[Term]:
    """The largest parts of a term that do not depend on any of those."""
    ready, waiting = [], {term: None}
    while waiting:
        ready += [part for part in waiting if not part.traits & traits]
        waiting = {a: None for part in waiting if part.traits & traits for a in part.args}
    return ready


def follows_closes(input: Term) -> bool:
    """Whether it is a price or a capitalisation: by its name, or as it would be derived."""
    named = input.key.name.text in ("price", "market_cap") and not input.key.type.annual
    return input.type.money == 1 and (named or any(map(is_last_close, input.walk())))


def is_last_close(term: Term) -> bool:
    return term.op == "call" and term.key[0].call is last_close


def _checked(value: float, kind: Kind, purpose: str, span: Span) -> float:
    if np.isnan(value):
        raise ReviewError.of(f"{purpose} is missing.", span=span)
    if kind.whole:
        value = float(snap_to_whole(np.array(value)))
    if not kind.accepts(value):
        raise ReviewError.of(f"{purpose} must be {kind.wanted}, but it is {value:g}.", span=span)
    return kind.convert(value)
