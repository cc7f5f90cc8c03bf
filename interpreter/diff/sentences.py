"""A change to a definition, as a sentence."""

import re
from typing import Any

from ..grammar import nodes
from ..load.outline import ORDER, SCHEME, Definition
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
    nodes.Formula: {"body": "", "parameters": "list of arguments"},
    nodes.Rule: {"condition": "", **MEMBERS},
    nodes.Step: MEMBERS,
    nodes.Signal: {"condition": "", "points": "number of points"},
    nodes.Fallback: {"relaxed": "relaxing", "rounds": "number of rounds"},
    nodes.Order: {"keys": ""},
    nodes.Bound: {"limit": "", "above": "threshold", "group": "grouping"},
    nodes.Limit: {"size": "", "group": "grouping"},
}
LINES = {
    **{"cutoff": "cut-off", "pricing": "pricing date", "effective": "effective date"},
    **{"failing": "list of rules", "postpone": "postponement", "leavers": "treatment of leavers"},
}

# One side of a definition: its text, and the nodes that say the same.
Aspect = tuple[str, Any]


def subject(definition: Definition) -> str:
    special = {ORDER: "the order of selection", SCHEME: "the weighting scheme"}
    named = f"the {_kind(definition.node)} {definition.name.removesuffix('()')}"
    return special.get(definition.name, named)


def aspects(node: nodes.Named) -> dict[str, Aspect]:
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
        case nodes.Step() if node.condition.span == node.name.span:
            take("condition")
        case nodes.Review():
            take("due", "lines")
            months = [nodes.MONTHS[m - 1][:3] for m in node.due.values if isinstance(m, int)]
            text = ", ".join(months) if node.due.by == "months" else node.due.span.one_line
            found = {"list of months": (text, node.due)}
            for line in node.lines:
                word, _, text = (part.strip() for part in line.span.one_line.partition(":"))
                found[LINES.get(word, word)] = (text, line)
        case nodes.Scheme():
            found = {"": (_first_line(node), take("basis", "covariance"))}
        case nodes.Policy():
            text = _first_line(node).partition(":")[2].strip()
            found = {"": (text, take("values", "on", "condition"))}
    rest = {labels.get(name, name.replace("_", " ")): (_text(x), x) for name, x in parts.items()}
    return dict(sorted((rest | found).items(), key=lambda item: item[0] != ""))


def summary(node: nodes.Named) -> str:
    return "; ".join(
        f"{label}: {text}" if label else text for label, (text, _) in aspects(node).items()
    )


def differing(old: nodes.Named, new: nodes.Named) -> dict[str, tuple[Aspect, Aspect]]:
    before, after = aspects(old), aspects(new)
    nothing: Aspect = ("none", None)
    pairs = {
        label: (before.get(label, nothing), after.get(label, nothing)) for label in before | after
    }
    return {label: (a, b) for label, (a, b) in pairs.items() if plain(a[1]) != plain(b[1])}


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
