"""Which awkward meetings an invented market has, so that a test can require them."""

from collections import Counter

from day_by_day import MERGERS, brings_in, ends, renames
from model_index import held


def collisions(rules, index):
    """Of the model's run. Only what happens to a held security counts."""
    market, found = index.market, set()
    reviews = [(next(d for d in rules.schedule if d.name == r[0]), *r[1:]) for r in index.reviews]
    effective = Counter(day for _, _, day, _ in reviews)

    def holds(id, day):
        earlier = [each for each in index.weights if each < day]
        return bool(earlier) and id in index.weights[max(earlier)]

    for event in market.events:
        id, day = event["id"], event["ex_date"]
        if not holds(id, day):
            continue
        kind = "new_name" if renames(event) else event["type"]
        kind = "merger" if kind in MERGERS else kind
        drastic = ends(event) or brings_in(event) or kind == "bankruptcy"
        what = kind if drastic else "adjustment"
        lagging = any(d > day and id in rows for d, rows in market.tables.snapshots.items())
        tests = {
            event["type"]: True,
            f"{what} on an effective date": day in effective,
            f"{what} between cut-off and pricing": any(d.cutoff < day <= p for d, p, *_ in reviews),
            f"{what} while pending": any(p < day <= e for _, p, e, _ in reviews),
            f"{what} on no business day": day not in market.business_days,
            "event on a snapshot's date": day in market.tables.snapshots,
            "event without a close": id not in market.tables.closes.get(day, {}),
            "merger between holdings": kind == "merger" and holds(event.get("new_id"), day),
            "lagging snapshot": ends(event) and lagging,
        }
        found |= {name for name, occurs in tests.items() if occurs}

    for due, priced, day, chosen in reviews:
        closes, others = market.tables.closes.get(day, {}), [r for r in reviews if r[0] != due]
        snapshot = market.tables.snapshots[market.snapshot_date(due.cutoff)]
        tests = {
            due.kind: True,
            "three dates apart": due.cutoff < priced < day,
            "three dates together": due.cutoff == day,
            "postponed": day > due.effective and due.postpone,
            "held up": day > due.effective and not due.postpone,
            "priced late": due.pricing and priced > due.pricing,
            "two reviews on one day": effective[day] > 1,
            "overlapping reviews": any(priced < p < day for _, p, _, _ in others),
            "snapshot between cut-off and pricing": market.snapshot_date(priced) > due.cutoff,
            "constituent without a close": index.weights[day].keys() - closes,
            "unweighted member": priced == day and chosen - index.weights[day].keys(),
            "leaver stays": due.leavers_stay and chosen - snapshot.keys(),
            "cap binds": any(
                abs(w - (rules.cap or 2)) < 1e-12 for w in index.weights[day].values()
            ),
            "bankrupt stock kept": market.steps[day].after.failed & index.weights[day].keys(),
            "reused id selected": any(d <= day and id in chosen for d, id in market.reborn),
        }
        found |= {name for name, occurs in tests.items() if occurs}

    for day, step in market.steps.items():
        traded = any(holds(id, day) for id in market.tables.closes.get(day, {}))
        barred = any(holds(id, day) for id in market.excluded(day))
        suspended = {e["id"] for e in market.events if e["type"] == "suspension"}
        tests = {
            "Sunday close": traded and day.weekday() == 6,
            "holiday close": traded and day in rules.holidays,
            "business day without prices": day in index.levels and day not in market.tables.closes,
            "exclusion": barred,
            "exclusion while a review waits": barred and index.waiting.get(day),
            "removal for suspension": any(holds(id, day) for id in suspended & {*step.leaving}),
        }
        found |= {name for name, occurs in tests.items() if occurs}
    if len(held(rules.schedule)) < len(rules.schedule):
        found.add("lesser review dropped")
    return found
