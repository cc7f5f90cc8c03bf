"""The bridge from the grammar's rules to the tree's nodes: one method for each rule."""

import datetime
from typing import Any, Literal

from lark import Token, v_args
from lark.tree import Meta

from . import nodes as n
from .example_builder import ExampleBuilder
from .lexemes import number_value, unquote
from .schedule_builder import ScheduleBuilder
from .source import Problem
from .weighting_builder import WeightingBuilder

RuleNotes = tuple[n.Notes, Any]


@v_args(inline=True, meta=True)
class Builder(WeightingBuilder, ScheduleBuilder, ExampleBuilder):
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

    review_kind = roll = bound_kind = figure = header_kind

    def setting(self, meta: Meta, name: n.Name, value: n.Name | n.Text) -> n.Setting:
        return n.Setting(self._span(meta), name, value)

    def amendment(self, meta: Meta, date: n.Date, notes: n.Notes, *lines: Any) -> n.Amendment:
        return n.Amendment(self._span(meta), date, notes, lines)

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

    def overlay(self, meta: Meta, name: n.Name, value: n.Expression, notes: n.Notes) -> n.Overlay:
        return n.Overlay(self._span(meta), name, notes, value)

    # ---- Screens and point scores

    def screen(self, meta: Meta, name: n.Name, notes: n.Notes, *rules: n.Rule) -> n.Screen:
        return n.Screen(self._span(meta), name, notes, rules)

    def rule(self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes) -> n.Rule:
        return n.Rule(self._span(meta), name, rest[0], condition, rest[1])

    invest = rule

    def score(self, meta: Meta, name: n.Name, notes: n.Notes, *signals: n.Signal) -> n.Score:
        return n.Score(self._span(meta), name, notes, signals)

    def signal(
        self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes
    ) -> n.Signal:
        return n.Signal(self._span(meta), name, rest[0], condition, rest[1])

    # ---- Selection

    def selection(self, meta: Meta, unit: Any, notes: n.Notes, *lines: Any) -> n.Selection:
        lines = (unit, *lines) if unit else lines
        return n.Selection(self._span(meta), self._keyword(meta, "selection"), notes, lines)

    def unit(self, meta: Meta, group: n.Expression) -> n.Unit:
        return n.Unit(self._span(meta), n.Name(self._span(meta), n.UNIT), n.Notes(), group)

    def order(self, meta: Meta, *parts: Any) -> n.Order:
        return n.Order(self._span(meta), n.Name(self._span(meta), n.ORDER), parts[-1], parts[:-1])

    def limit(self, meta: Meta, name: n.Name, size: Any, group: Any, notes: n.Notes) -> n.Limit:
        return n.Limit(self._span(meta), name, notes, size, group)

    def keep(self, meta: Meta, name: n.Name, condition: n.Expression, rest: RuleNotes) -> n.Step:
        return n.Step(self._span(meta), name, rest[0], condition, rest[1], None)

    def fill(self, meta: Meta, *parts: Any) -> n.Step:
        return self.fill_while(meta, *parts[:4], None, *parts[4:])

    def fill_while(self, meta: Meta, name: n.Name, size: n.Expression, *parts: Any) -> n.Step:
        coverage, group, stop, condition, (notes, members) = parts
        condition, (of, among) = condition or n.Flag(name.span, True), coverage or (None, None)
        return n.Step(
            self._span(meta), name, notes, condition, members, size, of, among, group, stop
        )

    def coverage(self, meta: Meta, *parts: Any) -> Any:
        return parts

    def stop(self, meta: Meta, _while: Token, word: Token) -> str:
        return str(word)

    def fallback(
        self, meta: Meta, name: n.Name, size: n.Expression, notes: n.Notes, *rest: Any
    ) -> n.Fallback:
        relaxed, rounds = rest[0] if len(rest) == 2 else ((), None)
        return n.Fallback(self._span(meta), name, notes, size, relaxed, rounds, rest[-1])

    def relaxing(self, meta: Meta, *parts: Any) -> Any:
        return parts[:-1], parts[-1]

    def relax(self, meta: Meta, name: n.Name, first: n.Expression, then: n.Expression) -> n.Relax:
        return n.Relax(self._span(meta), name, first, then)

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
        return unquote(quoted)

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
        return n.Text(self._span(meta), unquote(quoted))

    def code(self, meta: Meta, code: Token) -> n.Text:
        return n.Text(self._span(meta), str(code))

    def number(self, meta: Meta, digits: Token) -> n.Number:
        return n.Number(
            self._span(meta), number_value(digits), percent=digits.endswith(("%", "bp"))
        )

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
        if unit.startswith("week"):
            return n.Duration(span, count, "weeks")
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
