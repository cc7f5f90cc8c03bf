"""The bridge from the grammar's rules to the tree's nodes: one method for each rule."""

import datetime
import re
from decimal import Decimal
from typing import Any, Literal

from lark import Token, Transformer_NonRecursive, v_args
from lark.tree import Meta

from . import nodes as n
from .source import COMMENT_OR_QUOTED, Problem, Source, Span

SCALES = {"": 0, "%": -2, "bp": -4, "k": 3, "m": 6, "bn": 9, "tn": 12}

RuleNotes = tuple[n.Notes, Any]


@v_args(inline=True, meta=True)
class Builder(Transformer_NonRecursive[Token, Any]):
    """Builds the tree, and lists in `problems` the literals that are well spelt but wrong."""

    def __init__(self, source: Source) -> None:
        super().__init__(visit_tokens=False)
        self.source = source
        self.problems: list[Problem] = []
        self.comments = tuple(
            Span(source, *found.span())
            for found in COMMENT_OR_QUOTED.finditer(source.text)
            if found[1]
        )
        self._comment_starts = {comment.end: comment.start for comment in self.comments}

    def _span(self, meta: Meta) -> Span:
        """The span of a rule, without the blank lines and comments that its last break took."""
        end = meta.end_pos
        while end in self._comment_starts or self.source.text[end - 1] in " \t\n":
            end = self._comment_starts.get(end, end - 1)
        return Span(self.source, meta.start_pos, end)

    def _keyword(self, meta: Meta, word: str) -> n.Name:
        return n.Name(Span(self.source, meta.start_pos, meta.start_pos + len(word)), word)

    # ---- The file and its definitions

    def start(self, meta: Meta, header: n.Header, *statements: n.Statement) -> n.Module:
        return n.Module(self.source, header, statements, self.comments)

    def header(
        self, meta: Meta, kind: Literal["rulebook", "library"], title: n.Text, *lines: Any
    ) -> n.Header:
        notes = n.Notes(None, tuple(line for line in lines if isinstance(line, str)))
        settings = tuple(line for line in lines if isinstance(line, n.Setting))
        return n.Header(self._span(meta), kind, title.value, notes, settings)

    def header_kind(self, meta: Meta, word: Token) -> str:
        return str(word)

    review_kind = roll = header_kind

    def setting(self, meta: Meta, name: n.Name, value: n.Name | n.Text) -> n.Setting:
        return n.Setting(self._span(meta), name, value)

    def use(self, meta: Meta, *libraries: n.Name | n.Text) -> n.Use:
        return n.Use(self._span(meta), libraries)

    def drop(self, meta: Meta, *names: n.Name) -> n.Drop:
        return n.Drop(self._span(meta), names)

    def input(self, meta: Meta, name: n.Name, type: n.InputType, *rest: Any) -> n.Input:
        low, high, fallback, notes = rest
        word, default = fallback or (None, None)
        bounds = self._bound(low), self._bound(high)
        return n.Input(self._span(meta), name, notes, type, default, word == "otherwise", *bounds)

    def _bound(self, node: n.Expression | None) -> n.Number | None:
        match node:
            case n.Number() | None:
                return node
            case n.Unary(operand=n.Number() as number):
                return n.Number(node.span, -number.value, number.percent)
        reason = "A range is in plain numbers or percentages."
        self.problems.append(Problem(node.span, reason, "Write, for example, `from 0% to 100%`."))
        return None

    def input_type(self, meta: Meta, annual: Token | None, *words: Token | None) -> n.InputType:
        return n.InputType(self._span(meta), " ".join(filter(None, words)), bool(annual))

    def input_fallback(self, meta: Meta, word: Token, value: n.Expression) -> Any:
        return word, value

    def param(self, meta: Meta, name: n.Name, default: n.Expression, notes: n.Notes) -> n.Param:
        return n.Param(self._span(meta), name, notes, default)

    def table(
        self, meta: Meta, name: n.Name, key: n.Expression, citation: Token | None, *lines: Any
    ) -> n.Table:
        notes = self.notes(meta, citation, *(line for line in lines if isinstance(line, str)))
        rows = tuple(line for line in lines if isinstance(line, n.TableRow))
        return n.Table(self._span(meta), name, notes, key, rows)

    def table_row(self, meta: Meta, value: n.Expression, *keys: n.Expression) -> n.TableRow:
        return n.TableRow(self._span(meta), value, keys)

    def formula(
        self, meta: Meta, name: n.Name, parameters: Any, body: n.Expression, notes: n.Notes
    ) -> n.Formula:
        return n.Formula(self._span(meta), name, notes, parameters, body)

    def names(self, meta: Meta, *names: n.Name) -> tuple[n.Name, ...]:
        return names

    def measures(self, meta: Meta, notes: n.Notes, *measures: n.Measure) -> n.Measures:
        return n.Measures(self._span(meta), notes, measures)

    def measure(self, meta: Meta, name: n.Name, value: n.Expression, notes: n.Notes) -> n.Measure:
        return n.Measure(self._span(meta), name, notes, value)

    # ---- Screens and point scores

    def screen(self, meta: Meta, name: n.Name, notes: n.Notes, *rules: n.Rule) -> n.Screen:
        return n.Screen(self._span(meta), name, notes, rules)

    def rule(self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes) -> n.Rule:
        return n.Rule(self._span(meta), name, rest[0], condition, rest[1])

    def score(self, meta: Meta, name: n.Name, notes: n.Notes, *signals: n.Signal) -> n.Score:
        return n.Score(self._span(meta), name, notes, signals)

    def signal(
        self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes
    ) -> n.Signal:
        return n.Signal(self._span(meta), name, rest[0], condition, rest[1])

    # ---- Selection

    def selection(self, meta: Meta, notes: n.Notes, *lines: Any) -> n.Selection:
        return n.Selection(self._span(meta), self._keyword(meta, "selection"), notes, lines)

    def order(self, meta: Meta, *parts: Any) -> n.Order:
        return n.Order(self._span(meta), n.Name(self._span(meta), n.ORDER), parts[-1], parts[:-1])

    def keep(self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes) -> n.Step:
        return n.Step(self._span(meta), name, rest[0], condition, rest[1], None)

    def fill(
        self, meta: Meta, name: n.Name, size: n.Expression, condition: Any, rest: RuleNotes
    ) -> n.Step:
        condition = condition or n.Flag(name.span, True)
        return n.Step(self._span(meta), name, rest[0], condition, rest[1], size)

    def fallback(
        self, meta: Meta, name: n.Name, size: n.Expression, notes: n.Notes, *rest: Any
    ) -> n.Fallback:
        relaxed, rounds = rest[0] if len(rest) == 2 else ((), None)
        return n.Fallback(self._span(meta), name, notes, size, relaxed, rounds, rest[-1])

    def relaxing(self, meta: Meta, *parts: Any) -> Any:
        return parts[:-1], parts[-1]

    def relax(self, meta: Meta, name: n.Name, first: n.Expression, then: n.Expression) -> n.Relax:
        return n.Relax(self._span(meta), name, first, then)

    # ---- Weighting

    def weighting(self, meta: Meta, notes: n.Notes, *lines: Any) -> n.Weighting:
        return n.Weighting(self._span(meta), self._keyword(meta, "weighting"), notes, lines)

    invest = rule

    def equal(self, meta: Meta, notes: n.Notes) -> n.Scheme:
        return self._scheme(meta, notes, None, None)

    def proportional(self, meta: Meta, basis: n.Expression, notes: n.Notes) -> n.Scheme:
        return self._scheme(meta, notes, basis, None)

    def equal_risk(self, meta: Meta, covariance: n.Expression, notes: n.Notes) -> n.Scheme:
        return self._scheme(meta, notes, None, covariance)

    def risk_budgets(
        self, meta: Meta, budgets: n.Expression, covariance: n.Expression, notes: n.Notes
    ) -> n.Scheme:
        return self._scheme(meta, notes, budgets, covariance)

    def _scheme(self, meta: Meta, notes: n.Notes, basis: Any, covariance: Any) -> n.Scheme:
        span = self._span(meta)
        return n.Scheme(span, n.Name(span, n.SCHEME), notes, basis, covariance)

    def cap(
        self, meta: Meta, name: n.Name, limit: n.Expression, above: Any, group: Any, notes: n.Notes
    ) -> n.Cap:
        return n.Cap(self._span(meta), name, notes, limit, above, group)

    # ---- Schedule and levels

    def schedule(self, meta: Meta, notes: n.Notes, *reviews: n.Review) -> n.Schedule:
        return n.Schedule(self._span(meta), self._keyword(meta, "schedule"), notes, reviews)

    def review(
        self, meta: Meta, kind: Any, name: n.Name, months: Any, notes: n.Notes, *lines: Any
    ) -> n.Review:
        return n.Review(self._span(meta), name, notes, kind, months, lines)

    def months(self, meta: Meta, *words: Token) -> tuple[int, ...]:
        named = {self._place_in(n.MONTHS, word, "month") + 1 for word in words}
        return tuple(sorted(named or range(1, 13)))

    def review_date(self, meta: Meta, name: n.Name, day: n.Day, roll: Any) -> n.ReviewDate:
        return n.ReviewDate(self._span(meta), name, day, roll)

    def failing(self, meta: Meta, *rules: n.Name) -> n.Failing:
        return n.Failing(self._span(meta), rules)

    def postpone(self, meta: Meta, *words: Any) -> n.Postpone:
        return n.Postpone(self._span(meta), words[3].value, words[-2])

    def leavers(self, meta: Meta, *words: Token) -> n.Leavers:
        return n.Leavers(self._span(meta), words[2] == "stay")

    def day_of_month(self, meta: Meta, place: int, unit: Any, shift: int | None) -> n.DayOfMonth:
        return n.DayOfMonth(self._span(meta), place, unit, shift or 0)

    def days_from(self, meta: Meta, count: Token, unit: str, sign: int, start: n.Day) -> n.DayFrom:
        return n.DayFrom(self._span(meta), sign * self._small_count(count), unit, start)

    def weekday_from(self, meta: Meta, word: Token, sign: int, start: n.Day) -> n.DayFrom:
        return n.DayFrom(self._span(meta), sign, self.day_unit(meta, word), start)

    def place(self, meta: Meta, word: Token) -> int:
        return -1 if word == "last" else int(word[:-2])

    def day_unit(self, meta: Meta, *words: Token) -> str | int:
        if words[0].type == "WORD":
            return self._place_in(n.WEEKDAYS, words[0], "day of the week")
        return "business day" if words[0] == "business" else "day"

    day_count = day_unit

    def direction(self, meta: Meta, word: Token) -> int:
        return 1 if word == "after" else -1

    def month_shift(self, meta: Meta, first: Token, *_: Token) -> int:
        return {"previous": -1, "next": 1}.get(first) or -self._small_count(first, most=12)

    def holidays(self, meta: Meta, *parts: Any) -> n.Holidays:
        return n.Holidays(self._span(meta), parts[-1], parts[:-1])

    def levels(self, meta: Meta, notes: n.Notes, *policies: n.Policy) -> n.Levels:
        return n.Levels(self._span(meta), self._keyword(meta, "levels"), notes, policies)

    def policy(self, meta: Meta, name: n.Name, *parts: Any) -> n.Policy:
        *values, on, condition, notes = parts
        return n.Policy(self._span(meta), name, notes, tuple(values), on, condition)

    def _place_in(self, names: tuple[str, ...], word: Token, what: str) -> int:
        for place, name in enumerate(names):
            if len(word) >= 3 and name.startswith(word):
                return place
        self._complain(word, f"`{word}` is not a {what}.", f"Write {names[0]} or {names[0][:3]}.")
        return 0

    def _small_count(self, digits: Token, most: int = 250) -> int:
        if digits.isdigit() and len(digits) < 4 and 1 <= int(digits) <= most:
            return int(digits)
        self._complain(digits, f"This must be a whole number from 1 to {most}.", "")
        return 1

    def _complain(self, token: Token, reason: str, remedy: str) -> None:
        span = Span(self.source, token.start_pos or 0, token.end_pos or 0)
        self.problems.append(Problem(span, reason, remedy))

    # ---- Citations and sentences

    def notes(self, meta: Meta, citation: Token | None, *sentences: str) -> n.Notes:
        return n.Notes(citation[1:-1].strip() if citation else None, sentences)

    def rule_notes(self, meta: Meta, citation: Token | None, *lines: Any) -> RuleNotes:
        sentences = [line for line in lines if isinstance(line, str)]
        terms = next((line for line in lines if not isinstance(line, str)), None)
        return self.notes(meta, citation, *sentences), terms

    def members(self, meta: Meta, terms: n.Node) -> n.Node:
        return terms

    points = members

    def exempt(self, meta: Meta) -> n.Exempt:
        return n.Exempt(self._span(meta))

    def sentence(self, meta: Meta, quoted: Token) -> str:
        return _unquote(quoted)

    # ---- Expressions

    def conditional(self, meta: Meta, *parts: n.Expression) -> n.Conditional:
        return n.Conditional(self._span(meta), *parts)

    def binary(self, meta: Meta, left: Any, operator: Token, right: Any) -> n.Binary:
        return n.Binary(self._span(meta), str(operator), left, right)

    def unary(self, meta: Meta, operator: Token, operand: n.Expression) -> n.Unary:
        return n.Unary(self._span(meta), operator.value, operand)

    def sort_key(self, meta: Meta, value: n.Expression, direction: Token) -> n.Unary:
        return self.unary(meta, direction, value)

    def not_in(self, meta: Meta, value: Any, _not: Token, _in: Token, items: Any) -> n.Unary:
        return n.Unary(self._span(meta), "not", self.binary(meta, value, _in, items))

    def is_missing(self, meta: Meta, value: Any, _is: Token, negated: Any, _: Token) -> n.Unary:
        test = n.Unary(self._span(meta), "is missing", value)
        return n.Unary(test.span, "not", test) if negated else test

    def call(self, meta: Meta, function: n.Name, *arguments: n.Argument) -> n.Call:
        return n.Call(self._span(meta), function, arguments)

    def argument(self, meta: Meta, name: n.Name | None, value: n.Expression) -> n.Argument:
        return n.Argument(self._span(meta), name, value)

    def list_of(self, meta: Meta, *items: n.Expression) -> n.ListOf:
        return n.ListOf(self._span(meta), items)

    def name(self, meta: Meta, *words: Token) -> n.Name:
        return n.Name(self._span(meta), ".".join(map(str, words)))

    rule_name = stage_name = date_name = name

    # ---- Literals

    def text(self, meta: Meta, quoted: Token) -> n.Text:
        return n.Text(self._span(meta), _unquote(quoted))

    def code(self, meta: Meta, code: Token) -> n.Text:
        return n.Text(self._span(meta), str(code))

    def number(self, meta: Meta, digits: Token) -> n.Number:
        figure = digits.rstrip("%bpkmnt")
        scale = SCALES[digits[len(figure) :]]
        return n.Number(self._span(meta), Decimal(figure).scaleb(scale), percent=scale < 0)

    def money(self, meta: Meta, digits: Token, currency: Token) -> n.Money:
        amount = self.number(meta, digits)
        if amount.percent or len(currency) != 3:
            reason = f"`{amount.span.text}` is not an amount of money."
            remedy = "Write a number and a three-letter currency, as in `3bn USD`."
            self.problems.append(Problem(amount.span, reason, remedy))
        return n.Money(amount.span, amount.value, str(currency))

    def duration(self, meta: Meta, digits: Token, unit: Token) -> n.Duration:
        span, count = self._span(meta), int(self.number(meta, digits).value)
        if not digits.isdigit():
            reason = f"`{span.text}` is not a whole number of {unit.rstrip('s')}s."
            self.problems.append(Problem(span, reason, "Use a smaller unit, as in `18 months`."))
        if unit.startswith("day"):
            return n.Duration(span, count, "days")
        return n.Duration(span, count * 12 if unit.startswith("year") else count, "months")

    def date(self, meta: Meta, digits: Token) -> n.Date | n.Missing:
        span = self._span(meta)
        try:
            return n.Date(span, datetime.date.fromisoformat(digits))
        except ValueError:
            remedy = "Dates are written year-month-day, as in `2011-12-31`."
            self.problems.append(Problem(span, f"There is no such date as {digits}.", remedy))
            return n.Missing(span)

    def flag(self, meta: Meta, word: Token) -> n.Flag:
        return n.Flag(self._span(meta), word == "true")

    def missing(self, meta: Meta) -> n.Missing:
        return n.Missing(self._span(meta))


def _unquote(quoted: str) -> str:
    return re.sub(r"\\(.)", r"\1", quoted[1:-1])
