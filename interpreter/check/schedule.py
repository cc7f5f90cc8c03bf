"""Check the schedule."""

from ..grammar import Problem, nodes
from ..load.outline import Definition
from .names import Names
from .plan import Rule, ScheduledReview

# The highest place that can be asked for. In a month that is too short, it means the last.
LATEST = {"day": 31, "business day": 23}
LATEST_WEEKDAY = 4
LONGEST_DELAY = 60


def read_schedule(names: Names) -> tuple[ScheduledReview, ...]:
    definitions = names.definitions
    reviews = tuple(
        _review(names, definition, definition.node)
        for definition in definitions.values()
        if isinstance(definition.node, nodes.Review)
    )
    if reviews and not any(review.kind == "review" for review in reviews):
        span = definitions["schedule"].node.name.span
        remedy = "Add one such as `review annual in Sep:`."
        names.problems.append(Problem(span, "The schedule has no full review.", remedy))
    return reviews


def _review(names: Names, definition: Definition, node: nodes.Review) -> ScheduledReview:
    def complain(at: nodes.Node, reason: str, remedy: str = "") -> None:
        names.problems.append(Problem(at.span, reason, remedy))

    lines: dict[str, nodes.Node] = {}
    for line in node.lines:
        word = line.span.text.partition(":")[0].strip()
        if lines.setdefault(word, line) is not line:
            complain(line, f"`{word}` is given twice.", "Keep one.")
    dates = {word: line for word, line in lines.items() if isinstance(line, nodes.ReviewDate)}
    if "effective" not in dates:
        reason = "The review does not say when it takes effect."
        complain(node.name, reason, "Add a line such as `effective: 3rd Friday`.")
    for date in dates.values():
        if fault := _fault(date, dates):
            complain(date.day, fault)

    failing, postpone, leavers = (lines.get(word) for word in ("failing", "postpone", "leavers"))
    if node.kind == "remove" and not failing:
        remedy = "Add a line such as `failing: eligibility.pays`."
        complain(node.name, "The review does not say whom it removes.", remedy)
    if node.kind != "remove" and failing:
        complain(failing, "Only a `remove` has `failing:`.", "Add a `remove` to the schedule.")
    if node.kind == "review" and leavers:
        complain(leavers, "A full review always deletes those that have left the parent.")
    most = postpone.most if isinstance(postpone, nodes.Postpone) else None
    if most and (most.unit != "days" or most.count > LONGEST_DELAY):
        complain(most, f"The delay must be in days, and at most {LONGEST_DELAY}.")

    return ScheduledReview(
        definition.name,
        definition.notes,
        node.span,
        node.kind,
        node.months,
        dates,
        _rules(names, failing) if isinstance(failing, nodes.Failing) else (),
        postpone if isinstance(postpone, nodes.Postpone) else None,
        isinstance(leavers, nodes.Leavers) and leavers.stay,
    )


def _fault(date: nodes.ReviewDate, dates: dict[str, nodes.ReviewDate]) -> str | None:
    """Follow the day back to the day of the month that it is counted from."""
    day, seen = date.day, {date.name.text}
    while not isinstance(day, nodes.DayOfMonth):
        if isinstance(day, nodes.DayFrom):
            day = day.start
        elif day.text not in dates:
            return f"This counts from `{day.text}`, which the review does not give."
        elif day.text in seen:
            return "These dates are counted from each other. One must be a day of the month."
        else:
            seen.add(day.text)
            day = dates[day.text].day
    if len(seen) == 1 and day.place > LATEST.get(str(day.unit), LATEST_WEEKDAY):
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
