"""Check the schedule."""

from ..grammar import Problem, nodes
from ..load.outline import Definition
from .names import Names
from .plan import OF_A_REVIEW, Rule, ScheduledReview, terms_in
from .selection import read_order, read_step, require_no_size
from .terms import Term
from .types import FLAG

# The highest place that can be asked for. In a month that is too short, it means the last.
LATEST = {"day": 31, "business day": 23}
LATEST_WEEKDAY = 4
LONGEST_DELAY = 60


def read_schedule(names: Names, order: Term | None) -> tuple[ScheduledReview, ...]:
    """`order` is the selection's, which a change has unless it gives its own."""
    definitions = names.definitions
    reviews = tuple(
        _review(names, definition, definition.node, order)
        for definition in definitions.values()
        if isinstance(definition.node, nodes.Review)
    )
    if reviews and not any(review.kind == "review" for review in reviews):
        span = definitions["schedule"].node.name.span
        remedy = "Add one such as `review annual in Sep:`."
        names.problems.append(Problem(span, "The schedule has no full review.", remedy))
    return reviews


def _review(
    names: Names, definition: Definition, node: nodes.Review, order: Term | None
) -> ScheduledReview:
    def complain(at: nodes.Node, reason: str, remedy: str = "") -> None:
        names.problems.append(Problem(at.span, reason, remedy))

    lines: dict[str, nodes.Node] = {}
    for line in (line for line in node.lines if not isinstance(line, nodes.Named)):
        word = line.span.text.partition(":")[0].strip()
        if lines.setdefault(word, line) is not line:
            complain(line, f"`{word}` is given twice.", "Keep one.")
    dates = {word: line for word, line in lines.items() if isinstance(line, nodes.ReviewDate)}
    if "effective" not in dates and node.due.by != "months":
        name, day = nodes.Name(node.due.span, "effective"), nodes.ThatDay(node.due.span)
        dates["effective"] = nodes.ReviewDate(node.due.span, name, day, None)
    if "effective" not in dates:
        reason = "The review does not say when it takes effect."
        complain(node.name, reason, "Add a line such as `effective: 3rd Friday`.")
    for date in dates.values():
        if fault := _fault(date, dates, node.due):
            complain(date.day, fault)

    failing, postpone, leavers = (lines.get(word) for word in ("failing", "postpone", "leavers"))
    if node.kind == "remove" and not failing and (node.due.by != "snapshot" or leavers):
        remedy = "Add a line such as `failing: eligibility.pays`."
        complain(node.name, "The review does not say whom it removes.", remedy)
    if node.kind not in ("remove", "change") and failing:
        complain(
            failing,
            "Only a `remove` or a `change` has `failing:`.",
            "Add a `remove` to the schedule.",
        )
    if node.kind == "review" and leavers:
        complain(leavers, "A full review always deletes those that have left the parent.")
    most = postpone.most if isinstance(postpone, nodes.Postpone) else None
    if most and (most.unit != "days" or most.count > LONGEST_DELAY):
        complain(most, f"The delay must be in days, and at most {LONGEST_DELAY}.")

    entrants, named = lines.get("entrants"), definition.lines(node.lines, names.problems)
    if node.kind != "change" and (extra := entrants or (named and named[0].node)):
        complain(extra, "Only a `change` has this line.", "Move it there, or to the `selection`.")
    weight = entrants.weight if isinstance(entrants, nodes.Entrants) else "scheme"
    if entrants and weight == "leavers" and names.unit():
        reason = "A selection of whole groups has no one weight of a leaver."
        complain(entrants, reason, "Write `entrants: scheme`.")
    steps = [read_step(names, d, d.node) for d in named if isinstance(d.node, nodes.Step)]
    own = next((read_order(names, d.node) for d in named if isinstance(d.node, nodes.Order)), None)
    if named and not steps:
        complain(
            named[0].node, "The change has an order, but no steps.", "Add a `keep` or a `fill`."
        )
    if not (own or order):
        require_no_size(names, [*steps])
    if node.kind == "change" and not steps and (idle := failing or leavers):
        reason = "A change with no steps of its own selects afresh, so this has no effect."
        complain(idle, reason, "Add steps, such as `keep members: member`.")

    trigger = None
    if condition := node.due.condition:
        trigger = names.expressions.typed(condition, {}, FLAG, "What follows `when`")
        if any(t.op == "context" and str(t.key).startswith(OF_A_REVIEW) for t in trigger.walk()):
            complain(condition, "No review is under way when this is checked.", "Use `cutoff`.")
    if any("selected" in term.traits for term in terms_in([trigger, own, steps])):
        reason = "No one is selected yet when this is worked out."
        complain(condition or node.name, reason, "Use `member` or `eligible`.")

    return ScheduledReview(
        definition.name,
        definition.notes,
        node.span,
        node.kind,
        node.due.by,
        node.due.values,
        dates,
        _rules(names, failing) if isinstance(failing, nodes.Failing) else (),
        postpone if isinstance(postpone, nodes.Postpone) else None,
        isinstance(leavers, nodes.Leavers) and leavers.stay,
        trigger,
        own,
        tuple(steps) or None,
        weight,
    )


def _fault(
    date: nodes.ReviewDate, dates: dict[str, nodes.ReviewDate], due: nodes.Due
) -> str | None:
    """Follow the day back to the one that it is counted from."""
    day, seen = date.day, {date.name.text}
    while not isinstance(day, nodes.DayOfMonth | nodes.ThatDay):
        if isinstance(day, nodes.DayFrom):
            day = day.start
        elif day.text not in dates:
            return f"This counts from `{day.text}`, which the review does not give."
        elif day.text in seen:
            first = "a day of the month" if due.by == "months" else "counted from `that day`"
            return f"These dates are counted from each other. One must be {first}."
        else:
            seen.add(day.text)
            day = dates[day.text].day
    if len(seen) > 1:
        return None
    if isinstance(day, nodes.ThatDay):
        return "A review by months has no one day. Name a day of the month." * (due.by == "months")
    if day.place > LATEST.get(str(day.unit), LATEST_WEEKDAY):
        return "Months seldom have such a day. Write `last` for the last one."
    return None


def _rules(names: Names, failing: nodes.Failing) -> tuple[Rule, ...]:
    rules = []
    for name in failing.rules:
        test = names.expressions.operand(name, {}).term
        if definition := names.definitions.get(name.text):
            rules.append(Rule(name.text, definition.notes, definition.node.span, test))
        if "selected" in test.traits:
            reason = "A rule that removes members cannot depend on who is selected."
            names.problems.append(Problem(name.span, reason))
    return tuple(rules)
