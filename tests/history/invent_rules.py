"""Rulebooks whose reviews crowd on a few days."""

import datetime

from model_index import KINDS, Due, Rules
from model_market import DAY, dates
from support import book

FIRST = datetime.date(2024, 1, 1)
START = datetime.date(2024, 1, 17)


def invent_rules(random, last):
    anchors = random.sample(dates(START + 8 * DAY, last - 6 * DAY), 3)
    near = [anchor + random.randint(-3, 3) * DAY for anchor in anchors * 2]
    holidays = sorted({day for day in near if day.weekday() < 5 and random.random() < 0.5})
    days = [d for d in dates(FIRST, last + 30 * DAY) if d.weekday() < 5 and d not in holidays]

    schedule = [invent_review(random, "first", "review", days, START)]
    for number in range(random.randint(4, 7)):
        day = random.choice(anchors) + random.choice([0, 0, 0, 1, 2, -1, 4]) * DAY
        due = invent_review(random, f"r{number}", random.choice(["review", *KINDS]), days, day)
        # The manual gives no order to two of one kind on one day.
        if all((due.kind, due.effective) != (other.kind, other.effective) for other in schedule):
            schedule.append(due)
    policies = {
        "reinvest": random.choice(["index", "stock"]),
        "rights": random.choice(["neutral", "take_up"]),
        "spin_offs": random.choice(["parent", "add", "remove"]),
    }
    return Rules(
        schedule,
        holidays,
        policies,
        rank_by=random.choice(["quality", "float_cap"]),
        size=random.randint(5, 7),
        equal=random.random() < 0.25,
        cap=random.choice([None, 0.35, 0.51, 0.51]),
        regional=random.random() < 0.3,
    )


def invent_review(random, name, kind, days, day):
    effective = next(place for place, each in enumerate(days) if each >= day)
    pricing = effective - random.choice([0, 0, 1, 2, 4])
    cutoff = pricing - random.choice([0, 0, 1, 3, 5])
    stated = pricing < effective or random.random() < 0.2
    return Due(
        name,
        kind,
        days[cutoff],
        days[pricing] if stated else None,
        days[effective],
        leavers_stay=kind != "review" and random.random() < 0.5,
        postpone=random.choice([None, None, None, "changes", "constituents"]),
        patience=random.randint(2, 4),
    )


def rulebook(rules):
    return book(rulebook_text(rules), currency="EUR")


def rulebook_text(rules):
    lines = ["use securities"]
    if rules.holidays:
        lines.append("holidays " + ", ".join(map(str, rules.holidays)))
    lines += [
        "input quality: number",
        "input pays: flag",
        "input calm: flag",
        "universe:",
        "  home: country != JP",
        "eligibility:",
        "  paying: pays",
        "  traded: price > 0",
        "measures:",
        f"  place = position({rules.rank_by} desc, among: eligible)",
        "selection:",
        f"  order by {rules.rank_by} desc",
        "  keep core: place <= 2",
        f"  fill incumbents to {rules.size}: member and place <= {rules.size + 2}",
        f"  fill newcomers to {rules.size}",
        "weighting:",
        "  invest quiet: calm",
        "  equal" if rules.equal else "  proportional to quality * float_cap",
        *([f"  cap single: {rules.cap}"] if rules.cap else []),
        "levels:",
        *(f"  {name}: {choice}" for name, choice in rules.policies.items()),
        *(["  benchmark: parent if universe"] if rules.regional else []),
        "schedule:",
    ]
    for due in rules.schedule:
        lines += review_lines(due)
    return "\n".join(lines) + "\n"


def review_lines(due):
    def written(day):
        suffix = {1: "st", 2: "nd", 3: "rd"}.get(day.day % 10 * (day.day // 10 != 1), "th")
        return f"{day.day}{suffix} day" + " of previous month" * (day.month != due.effective.month)

    settings = {
        "cutoff": (due.cutoff != due.priced) and written(due.cutoff),
        "pricing": due.pricing and written(due.pricing),
        "effective": written(due.effective),
        "failing": due.kind == "remove" and "eligibility.paying",
        "leavers": due.leavers_stay and "stay",
        "postpone": due.postpone and f"until {due.postpone} trade, at most {due.patience} days",
    }
    heading = f"  {due.kind} {due.name} in {due.effective:%b}:"
    return [heading, *(f"    {name}: {value}" for name, value in settings.items() if value)]
