"""Steps, bounds, stages and reviews, in sentences."""

import inspect
from collections.abc import Iterator

from ..check.calls import match_arguments
from ..diff.sentences import aspects, capital
from ..grammar import nodes
from ..stdlib.overlays import OVERLAYS
from .prose import Prose

STOPS = {
    None: "The one that reaches it is the last.",
    "within": "It stops at the first that would go beyond that.",
    "nearer": "It stops at the first that would not bring it nearer.",
}
CASH = "the rest earns or pays {rate} a year, by calendar days over {day_count}."
OVERLAY_WORDS = {
    "decrement": "The return of {level}, less {rate} a year, by calendar days over {day_count}.",
    "decrement_points": "{level}, less {points} points a year, by calendar days over {day_count}.",
    "fee": "{level}, after a fee of {rate} a year, by calendar days over {day_count}.",
    "excess_return": "The return of {level} above {rate}, by calendar days over {day_count}.",
    "leverage": f"{{exposure}} times the daily return of {{level}}, and {CASH}",
    "volatility_target": (
        "An exposure to {level} of {target} over its volatility {lag} earlier, but at most "
        f"{{at_most}}, and {CASH} Volatility is the greatest over {{window}}."
    ),
    "hedge": "{level}, with {ratio} times each foreign currency sold forward at every month's end.",
}
OVERLAY_OPTIONS = {
    "decay": " After that start it is exponential: the greatest by a decay of {decay}.",
    "compounded": " The fee is compounded if {compounded}.",
}
DAYS = ("cut-off", "pricing date", "effective date", "postponement")


class Clauses(Prose):
    def members(self, rule: nodes.Rule) -> str:
        if isinstance(rule.members, nodes.Exempt):
            return "exempt"
        return self.condition(rule.members) if rule.members else "the same"

    # ---- Selection

    def step(self, node: nodes.Step, whom: str = "Eligible securities") -> str:
        text = f"{whom}{self._where(node.condition)}"
        if node.size:
            goal = f"{self.value(node.size)} are selected"
            if node.of:
                base = _among(node.among)
                goal = f"the selected have {self.value(node.size)} of {self.value(node.of)} {base}"
            each = f", in each {self.value(node.group)}" if node.group else ""
            text += f", in order, until {goal}{each}"
        said = [f"{text}.", *([STOPS[node.stop]] if node.of else [])]
        if node.members:
            said.append(f"For a member the condition is instead: {self.members(node)}.")
        return " ".join(said)

    def fallback(self, node: nodes.Fallback) -> str:
        said = [
            "If too few are selected: securities of the universe, eligible or not,"
            f"{self._where(node.condition)}, in order, until {self.value(node.size)} are selected."
        ]
        said += [
            f"`{relaxed.name.text}` starts at {self.value(relaxed.first)}, "
            f"and each round becomes {self.value(relaxed.next)}."
            for relaxed in node.relaxed
        ]
        said += [f"There are at most {self.value(node.rounds)} rounds."] if node.rounds else []
        return " ".join(said)

    def _where(self, condition: nodes.Expression | None) -> str:
        if condition is None or condition == nodes.Flag(condition.span, True):
            return ""
        return f" where {self.condition(condition)}"

    # ---- Weighting

    def weighting(self, node: nodes.Named) -> str:
        match node:
            case nodes.Rule():
                members = f" For a member: {self.members(node)}." if node.members else ""
                condition = self.condition(node.condition)
                return f"A selected security gets weight only if {condition}.{members}"
            case nodes.Scheme(optimised=True):
                return self._objective(node)
            case nodes.Recourse():
                steps = [self._loosening(line) for line in node.loosenings]
                end = "the current weights are kept" if node.keeps else "the review stops"
                return f"While no weights meet every bound: {'; then '.join([*steps, end])}."
            case nodes.Scheme():
                shares = f"in proportion to {self.value(node.basis)}" if node.basis else "equal"
                if node.covariance:
                    return f"Contributions to risk, by {self.value(node.covariance)}, are {shares}."
                return f"Weights are {shares}."
        assert isinstance(node, nodes.Bound)
        return self._bound(node)

    def _objective(self, node: nodes.Scheme) -> str:
        against, goal = (
            f" {self._against(node.against)}" if node.against else "",
            "the least variance",
        )
        if node.basis and node.aversion:
            penalty = f"{self.value(node.aversion)} times a year's variance{against}"
            goal = f"the highest weighted mean of {self.value(node.basis)} less {penalty}"
        elif against:
            goal = f"the least tracking error{against}"
        assert node.covariance
        return (
            f"Weights are those with {goal}, by {self.value(node.covariance)}, "
            "that meet every bound. A security that gets none is not a member."
        )

    def _against(self, node: nodes.Against) -> str:
        return f"against weights by {self.value(node.basis)} {_among(node.among)}"

    def _loosening(self, node: nodes.Loosening) -> str:
        names = ", ".join(f"`{name.span.text}`" for name in node.bounds)
        if not (node.step and node.rounds):
            return f"drop {names}"
        how = f"{' in turn' * node.in_turn} by {self.value(node.step)}"
        return f"relax {names}{how}, at most {self.value(node.rounds)} times"

    def _figure(self, node: nodes.Bound) -> str:
        if isinstance(node.of, nodes.Against):
            return f"The tracking error {self._against(node.of)}"
        if node.of:
            each = f" in each {self.value(node.group)}" if node.group else ""
            return f"The weighted mean of {self.value(node.of)}{each}"
        return "After the first review, one-way turnover" if node.on == "turnover" else "Volatility"

    def _bound(self, node: nodes.Bound) -> str:
        limit, where = self.value(node.limit), self._where(node.where)
        if node.kind == "trim":
            return f"A weight below {limit} is taken out, and the rest are weighted afresh."
        each = f"each {self.value(node.group)}" if node.group else "each security"
        amount = {"cap": "at most", "floor": "at least", "target": "exactly"}.get(node.kind)
        amount = (
            f"within {limit} of {self.value(node.centre)}" if node.centre else f"{amount} {limit}"
        )
        if node.on:
            return f"{self._figure(node)}{where and f',{where},'} is {amount}."
        if node.above:
            return (
                f"Counting {each}{where} as one, those above {self.value(node.above)} "
                f"together weigh {amount}."
            )
        if node.combined:
            return f"The securities{where} together weigh {amount}."
        if node.group and where:
            return f"Of the securities{where}, {each} weighs {amount}."
        return f"{capital(each)}{where} weighs {amount}."

    def stage(self, node: nodes.Stage) -> str:
        if not node.condition:
            return "It always acts."
        condition = f"for any security with a weight, {self.condition(node.condition)}"
        if node.rounds:
            return f"It is repeated while, {condition}: at most {self.value(node.rounds)} times."
        return f"It acts if, {condition}."

    def overlay(self, node: nodes.Overlay) -> str:
        call = node.value
        assert isinstance(call, nodes.Call)
        parameters = inspect.signature(OVERLAYS[call.function.text]).parameters
        given = match_arguments(call, "", list(parameters), (), list(parameters))
        words = {
            name: f"{p.default:g}"
            for name, p in parameters.items()
            if type(p.default) in (int, float)
        }
        words |= {"lag": f"{words.get('lag')} days"} | {
            name: self.value(x) for name, x in given.items()
        }
        text = OVERLAY_WORDS[call.function.text]
        text += "".join(more for name, more in OVERLAY_OPTIONS.items() if name in given)
        return text.format_map(words)

    # ---- Schedule

    def due(self, due: nodes.Due) -> str:
        numbers = [value for value in due.values if isinstance(value, int)]
        match due.by:
            case "months" if len(numbers) < len(nodes.MONTHS):
                return ", ".join(nodes.MONTHS[month - 1] for month in numbers)
            case "months":
                return "Every month"
            case "weekdays":
                return f"Every {', '.join(nodes.WEEKDAYS[n] for n in numbers) or 'business day'}"
            case "dates":
                return ", ".join(map(str, due.values))
            case "snapshot":
                return "On each new snapshot of the parent"
            case "deletion":
                return "When an event or an exclusion takes a member out"
        assert due.condition
        return f"At any close at which {self.condition(due.condition)}"

    def days(self, node: nodes.Review) -> str:
        facts = {label: text for label, (text, _) in aspects(node).items() if label in DAYS}
        facts.setdefault("effective date", "that day")
        return " ".join(f"{capital(label)}: {text}." for label, text in facts.items())

    def effects(self, node: nodes.Review) -> Iterator[str]:
        """What it does, beyond what its kind says."""
        steps = [line for line in node.lines if isinstance(line, nodes.Step)]
        if node.kind == "change":
            yield (
                "These steps take from the members and the eligible."
                if steps
                else "It screens and selects as a full review does."
            )
        for line in node.lines:
            match line:
                case nodes.Failing():
                    rules = ", ".join(f"`{rule.text}`" for rule in line.rules)
                    yield f"A member must pass {rules}."
                case nodes.Leavers(stay=True):
                    yield "A member that has left the parent stays."
                case nodes.Order():
                    yield f"They are ordered by {self.order(line.keys)}."
                case nodes.Step():
                    notes = [
                        *line.notes.sentences,
                        line.notes.citation and f"({line.notes.citation})",
                    ]
                    text = f"{steps.index(line) + 1}. {self.step(line, 'Those')}"
                    yield " ".join(filter(None, [text, *notes]))
        if node.kind == "remove" and not any(isinstance(x, nodes.Failing) for x in node.lines):
            yield "They are those that have left the parent."
        if node.kind == "change":
            as_leavers = nodes.Entrants(node.span, "leavers") in node.lines
            weight = (
                "the leavers' mean weight"
                if as_leavers
                else "the weight that the weighting gives it"
            )
            yield f"Each entrant gets {weight}, and the others keep their proportions."


def _among(condition: nodes.Expression | None) -> str:
    return f"among `{condition.span.one_line}`" if condition else "in the universe"
