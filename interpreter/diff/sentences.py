"""A change to a definition, as a sentence."""

from collections.abc import Callable
from typing import Any

from ..grammar import nodes
from ..load.outline import ORDER, SCHEME, Definition

KINDS: dict[type, str] = {
    nodes.Input: "input",
    nodes.Param: "parameter",
    nodes.Table: "table",
    nodes.Formula: "formula",
    nodes.Measure: "measure",
    nodes.Screen: "screen",
    nodes.Score: "score",
    nodes.Rule: "rule",
    nodes.Signal: "signal",
    nodes.Step: "step",
    nodes.Fallback: "fallback",
    nodes.Cap: "cap",
    nodes.Review: "review",
    nodes.Policy: "policy",
    nodes.Limit: "limit",
    nodes.Minimum: "minimum",
}
LINES = {
    **{"cutoff": "cut-off", "pricing": "pricing date", "effective": "effective date"},
    **{"failing": "list of rules", "postpone": "postponement", "leavers": "treatment of leavers"},
}

# One side of a definition: its text, and the nodes that say the same.
Aspect = tuple[str, Any]


def subject(definition: Definition) -> str:
    special = {ORDER: "the order of selection", SCHEME: "the weighting scheme"}
    kind = KINDS.get(type(definition.node), "block")
    return special.get(definition.name) or f"the {kind} {definition.name.removesuffix('()')}"


def aspects(node: nodes.Named) -> dict[str, Aspect]:
    """The parts that can change apart from each other. The one without a label is the main one."""
    found: dict[str, Any]
    match node:
        case nodes.Input():
            default = "fill for blanks" if node.fills_blanks else "default"
            found = {
                "type": node.type,
                default: node.default,
                "least value": node.low,
                "greatest value": node.high,
            }
        case nodes.Param():
            found = {"": node.default}
        case nodes.Measure():
            found = {"": node.value}
        case nodes.Formula():
            found = {"": node.body, "list of arguments": node.parameters}
        case nodes.Table():
            found = {"key": node.key}
            found |= {
                f"entry for {key.span.one_line}": row.value for row in node.rows for key in row.keys
            }
        case nodes.Step():
            given = node.condition if node.condition.span != node.name.span else None
            found = {"size": node.size, "condition": given, "test for members": node.members}
        case nodes.Rule():
            found = {"": node.condition, "test for members": node.members}
        case nodes.Signal():
            found = {"": node.condition, "number of points": node.points}
        case nodes.Fallback():
            found = {
                "size": node.size,
                "relaxing": node.relaxed,
                "number of rounds": node.rounds,
                "condition": node.condition,
            }
        case nodes.Order():
            found = {"": node.keys}
        case nodes.Cap():
            found = {"": node.limit, "threshold": node.above, "grouping": node.group}
        case nodes.Limit():
            found = {"": node.size, "grouping": node.group}
        case nodes.Minimum():
            return {"": (_text(node.limit), node.limit), "kind": (node.kind, node.kind)}
        case nodes.Review():
            months = ", ".join(nodes.MONTHS[month - 1][:3] for month in node.months)
            lines = {line.span.one_line.partition(":")[0].strip(): line for line in node.lines}
            return {"kind": (node.kind, node.kind), "list of months": (months, node.months)} | {
                LINES.get(word, word): (line.span.one_line.partition(":")[2].strip(), line)
                for word, line in lines.items()
            }
        case nodes.Scheme():
            return {"": (_first_line(node), (node.basis, node.covariance))}
        case nodes.Policy():
            text = _first_line(node).partition(":")[2].strip()
            return {"": (text, (node.values, node.on, node.condition))}
        case _:
            found = {}
    return {label: (_text(part), part) for label, part in found.items() if part}


def summary(node: nodes.Named) -> str:
    return "; ".join(
        f"{label}: {text}" if label else text for label, (text, _) in aspects(node).items()
    )


def changed(
    old: Definition, new: Definition, same: Callable[[Any, Any], bool]
) -> tuple[str, str, str]:
    """The sentence, and what differs before and after."""
    before, after = aspects(old.node), aspects(new.node)
    nothing: Aspect = ("none", None)
    pairs = {
        label: (before.get(label, nothing), after.get(label, nothing)) for label in before | after
    }
    pairs = {label: (a, b) for label, (a, b) in pairs.items() if not same(a[1], b[1])} or pairs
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


def _text(part: Any) -> str:
    return ", ".join(map(_text, part)) if isinstance(part, tuple) else str(part.span.one_line)


def _first_line(node: nodes.Named) -> str:
    """Without the citation and the sentences beneath."""
    text = node.span.one_line
    for tail in (f'"{next(iter(node.notes.sentences), chr(0))[:10]}', f"[{node.notes.citation}"):
        text = text.partition(tail)[0]
    return text.strip()
