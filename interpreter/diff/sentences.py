"""A change to a definition, as a sentence."""

import re
from dataclasses import replace
from typing import Any

from ..grammar import nodes
from ..load.outline import ORDER, SCHEME, UNIT, Definition
from .meaning import plain, stated

# Any other kind of definition is called what its node is, and any other part what its field is.
KINDS: dict[type, str] = {
    nodes.Param: "parameter",
    **dict.fromkeys((nodes.Selection, nodes.Weighting, nodes.Schedule, nodes.Levels), "block"),
}
MEMBERS = {"members": "test for members"}
LABELS: dict[type, dict[str, str]] = {
    nodes.Input: {"low": "least value", "high": "greatest value"},
    nodes.Param: {"default": ""},
    nodes.Measure: {"value": ""},
    nodes.Overlay: {"value": ""},
    nodes.Formula: {"body": "", "parameters": "list of arguments"},
    nodes.Rule: {"condition": "", **MEMBERS},
    nodes.Step: {"of": "amount covered", "among": "base", "group": "grouping", **MEMBERS},
    nodes.Signal: {"condition": "", "points": "number of points"},
    nodes.Fallback: {"relaxed": "relaxing", "rounds": "number of rounds"},
    nodes.Order: {"keys": ""},
    nodes.Bound: {"limit": "", "centre": "middle", "above": "threshold", "group": "grouping"},
    nodes.Stage: {"rounds": "number of rounds"},
    nodes.Limit: {"size": "", "group": "grouping"},
}
LINES = {
    **{"cutoff": "cut-off", "pricing": "pricing date", "effective": "effective date"},
    **{"failing": "list of rules", "postpone": "postponement", "leavers": "treatment of leavers"},
    "entrants": "weight of entrants",
}
SPECIAL = {ORDER: "order of selection", SCHEME: "weighting scheme", UNIT: "unit of selection"}
MONTHS, TIMING = "list of months", "timing"

# One side of a definition: its text, and the nodes that say the same.
Aspect = tuple[str, Any]
NOTHING: Aspect = ("none", None)
# In place of the nodes, beside a line's old name.
RENAMED = object()


def subject(definition: Definition) -> str:
    name, node = definition.name, definition.node
    if name.count(".") > 1 and isinstance(node, nodes.Order | nodes.Scheme):
        return f"the {_kind(node)} of {definition.block}"
    if isinstance(node, nodes.Recourse):
        return "the answer to infeasible bounds"
    return "the " + SPECIAL.get(name, f"{_kind(node)} {name.removesuffix('()')}")


def aspects(node: nodes.Named) -> dict[str, Aspect]:
    """For a table, which has one column for when any review is due."""
    return {MONTHS if label == TIMING else label: x for label, x in _aspects(node).items()}


def _aspects(node: nodes.Named) -> dict[str, Aspect]:
    """The parts that can change apart from each other. The one without a label is the main one."""
    parts, labels = stated(node), LABELS.get(type(node), {})
    found: dict[str, Aspect] = {}

    def take(*names: str) -> tuple[Any, ...]:
        return tuple(parts.pop(name, None) for name in names)

    take("name")
    match node:
        case nodes.Block():
            take("lines")
        case nodes.Input() if take("fills_blanks")[0]:
            labels = labels | {"default": "fill for blanks"}
        case nodes.Table():
            take("rows")
            found = {
                f"entry for {key.span.one_line}": (_text(row.value), row.value)
                for row in node.rows
                for key in row.keys
            }
        case nodes.Unit():
            found = {"": (f"per {_text(node.group)}", take("group"))}
        case nodes.Step():
            if node.condition.span == node.name.span:
                take("condition")
            if node.of:
                labels = labels | {"size": "coverage"}
            if node.stop:
                found = {"stopping rule": (f"while {node.stop}", take("stop"))}
        case nodes.Bound():
            # A threshold says as much.
            if take("combined")[0] and not node.above:
                found["grouping"] = ("combined", True)
            if node.where:
                found["scope"] = (f"where {_text(node.where)}", take("where"))
            if node.on:
                text = f"on {node.on} {_text(node.of)}" if node.of else f"on {node.on}"
                found["subject"] = (text, take("on", "of"))
        case nodes.Recourse():
            steps = [*map(_text, node.loosenings), "keep current weights" if node.keeps else "stop"]
            found = {"": ("; ".join(steps), take("loosenings", "keeps"))}
        case nodes.Stage():
            take("lines")
        case nodes.Review():
            take("due", "lines")
            found = {TIMING: (_text(node.due), node.due)}
            if node.due.by == "months":
                months = [nodes.MONTHS[m - 1][:3] for m in node.due.values if isinstance(m, int)]
                found = {MONTHS: (", ".join(months), node.due)}
            for line in (line for line in node.lines if not isinstance(line, nodes.Named)):
                word, _, text = (part.strip() for part in line.span.one_line.partition(":"))
                found[LINES.get(word, word)] = (text, line)
        case nodes.Scheme():
            found = {
                "": (
                    _first_line(node),
                    take("basis", "covariance", "optimised", "against", "aversion"),
                )
            }
        case nodes.Policy():
            text = _first_line(node).partition(":")[2].strip()
            found = {"": (text, take("values", "on", "condition"))}
    found |= {label: (summary(line), line) for label, line in _lines(node).items()}
    rest = {labels.get(name, name.replace("_", " ")): (_text(x), x) for name, x in parts.items()}
    return dict(sorted((rest | found).items(), key=lambda item: item[0] != ""))


def summary(node: nodes.Named) -> str:
    said = []
    for label, (text, part) in _aspects(node).items():
        if label and isinstance(part, nodes.Named) and len(_aspects(part)) > 1:
            said.append(f"{label} ({text})")
        elif not (label == "kind" and isinstance(node, nodes.Bound)):
            said.append(f"{label}: {text}" if label else text)
    return "; ".join(said)


def differing(old: nodes.Named, new: nodes.Named) -> dict[str, tuple[Aspect, Aspect]]:
    before, after = _aspects(old), _aspects(new)
    if isinstance(old, nodes.Review) and isinstance(new, nodes.Review) and old.due.by != new.due.by:
        for side, node in ((before, old), (after, new)):
            side.pop(MONTHS, None)
            side[TIMING] = (_text(node.due), node.due)
    pairs: dict[str, tuple[Aspect, Aspect]] = {}
    renamed = renamed_lines(old, new)
    for was, now in renamed.items():
        a, b = before.pop(was)[1].name, after.pop(now)[1].name
        pairs[was] = ((a.text, RENAMED), (b.text, b))
    for label in before | after:
        a, b = before.get(label, NOTHING), after.get(label, NOTHING)
        if isinstance(a[1], nodes.Named) and isinstance(b[1], nodes.Named):
            inner = differing(a[1], b[1]).items()
            pairs |= {f"{part} of the {label}" if part else label: pair for part, pair in inner}
        else:
            pairs[label] = a, b
    then, after_lines = [renamed.get(label, label) for label in _lines(old)], _lines(new)
    turns = [x for x in then if x in after_lines], [x for x in after_lines if x in then]
    first, second = (", ".join(label.split()[-1] for label in turn) for turn in turns)
    pairs["order of its lines"] = (first, first), (second, second)
    return {label: (a, b) for label, (a, b) in pairs.items() if plain(a[1]) != plain(b[1])}


def renamed_lines(old: nodes.Named, new: nodes.Named) -> dict[str, str]:
    """The labels of the lines of a stage or a change that differ only in their names."""
    before, after = _lines(old), _lines(new)
    found: dict[str, str] = {}
    for was, line in before.items():
        for now, other in after.items():
            is_free = not (was in after or was in found or now in before or now in found.values())
            if is_free and plain(replace(line, name=other.name)) == plain(other):
                found[was] = now
    return found


def _lines(node: nodes.Named) -> dict[str, nodes.Named]:
    """The named lines of a stage or a change, by their labels."""
    lines = node.lines if isinstance(node, nodes.Stage | nodes.Review) else ()
    return {
        _kind(x) if isinstance(x, nodes.Order | nodes.Scheme) else f"{_kind(x)} {x.name.text}": x
        for x in lines
        if isinstance(x, nodes.Named)
    }


def changed(old: Definition, new: Definition) -> tuple[str, str, str]:
    """The sentence, and what differs before and after."""
    if type(old.node) is not type(new.node):
        kind, was, now = _kind(new.node), summary(old.node), summary(new.node)
        becomes = f"{capital(subject(old))} becomes {'an' if kind[0] in 'aeiou' else 'a'} {kind}"
        return (f"{becomes}: `{now}`." if now else f"{becomes}."), was, now
    pairs = differing(old.node, new.node) or {
        "": ((_text(old.node), None), (_text(new.node), None))
    }
    phrases = {label: _phrase(a, b) for label, (a, b) in pairs.items()}
    if list(phrases) == [""]:
        sentence = f"{capital(subject(new))} {phrases['']}."
    else:
        parts = [f"the {label or 'definition'} {phrase}" for label, phrase in phrases.items()]
        sentence = f"In {subject(new)}, {'; '.join(parts)}."
    sides = (
        "; ".join(
            f"{label}: {pair[side][0]}" if label and len(pairs) > 1 else pair[side][0]
            for label, pair in pairs.items()
        )
        for side in (0, 1)
    )
    return sentence, next(sides), next(sides)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _phrase(old: Aspect, new: Aspect) -> str:
    if old[1] is RENAMED:
        return f"is renamed {new[0]}"
    for verb, (text, part) in (("removed", old), ("added", new)):
        if isinstance(part, nodes.Named):
            return f"is {verb}: `{text}`"
    if isinstance(old[1], nodes.ListOf) and isinstance(new[1], nodes.ListOf):
        before, after = (
            {item: item.span.one_line for item in side.items} for side in (old[1], new[1])
        )
        gains = [text for item, text in after.items() if item not in before]
        loses = [text for item, text in before.items() if item not in after]
        if parts := [
            f"{verb} {', '.join(texts)}"
            for verb, texts in (("gains", gains), ("loses", loses))
            if texts
        ]:
            return " and ".join(parts)
    return f"changes from {_quoted(old[0])} to {_quoted(new[0])}"


def _quoted(text: str) -> str:
    return (
        text if text == "none" or (text[:1].isdigit() and len(text.split()) <= 2) else f"`{text}`"
    )


def _kind(node: nodes.Named) -> str:
    if isinstance(node, nodes.Bound):
        return node.kind
    return KINDS.get(type(node)) or re.sub(r"\B(?=[A-Z])", " ", type(node).__name__).lower()


def _text(part: Any) -> str:
    if isinstance(part, tuple):
        return ", ".join(map(_text, part))
    if isinstance(part, bool):
        return "yes" if part else "no"
    return part.span.one_line if isinstance(part, nodes.Node) else str(part)


def _first_line(node: nodes.Named) -> str:
    """Without the citation and the sentences beneath."""
    text = node.span.one_line
    for tail in (f'"{next(iter(node.notes.sentences), chr(0))[:10]}', f"[{node.notes.citation}"):
        text = text.partition(tail)[0]
    return text.strip()
