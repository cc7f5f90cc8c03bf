"""Random rulebooks, random edits of them, and random data to tell the two apart."""

import re

import numpy as np
import pandas as pd
from indexrules import RulebookError
from indexrules.check.rulebook import assemble
from indexrules.grammar import Source
from indexrules.load.files import parse_source

LIBRARY = """\
library "House"
input x_a: number
input x_b: number
input x_c: number default x_d + 1
input x_d: number
input x_size: number from 0
input f_on: flag
input t_kind: text
input t_land: text
param p_low = 2
param p_high = 2
param p_slope = 1
param l_kinds = ("red", "blue")
formula net(v_gross, v_tax) = v_gross - v_tax * p_slope
formula twice(v_one) = 2 * v_one
formula middle(v_one) = mean(v_one)
table m_zone by x_b:
  3: 0
  1: 1, 2
  2: 4, 5
measures:
  m_net = net(x_a, 1)
  m_sum = x_a + x_b
  m_two = 2
score m_health:
  big: x_a > 2
    points: 2
  on: f_on
  rich: x_b >= p_low
screen f_sound:
  known: x_b is not missing
  top: position(x_a desc, among: remaining) <= 8
"""
TESTS = [
    "x_a >= p_low",
    "x_b < 5",
    "x_a > p_high or f_on",
    "x_a * p_slope > 1 and x_b <= 6",
    "net(x_a, x_b) > -3",
    "twice(x_b) >= 2",
    "m_health >= 1",
    "m_net > 0 or m_sum > 6",
    "not (f_on and x_a < 3)",
    "t_kind in l_kinds",
    't_land in ("north", "south") or x_c > 2',
    "(m_zone otherwise 2) >= 2",
    "(x_a otherwise 3) > m_two - 1",
    "(if f_on then x_a else x_b) > 1",
    "max(x_a, 2) - x_b > -3",
    "x_a >= percentile(x_a, 20%, among: parent)",
]
# Those that look at other securities.
AMONG = [
    "f_sound",
    "x_a >= middle(x_a) - 2",
    "x_b <= mean(x_b) + 2",
    "position(x_size desc, among: WHOM, by: t_kind) <= 3",
    "x_a >= median(x_a, among: WHOM) - p_low",
]
ALIKE = [
    [">", ">=", "<", "<=", "=="],
    ["+", "-", "*", "/"],
    ["and", "or"],
    ["asc", "desc"],
    ["max", "min"],
    ["mean", "median", "middle", "twice"],
    ["true", "false"],
    ["US", "GB", "JP", "BR"],
    ['"red"', '"blue"', '"green"', '"RED"', '"north"', '"south"'],
    ["USD", "EUR"],
    ["XLON", "weekdays"],
    ["Mar", "Jun", "Sep", "Oct"],
    ["2nd", "3rd", "last"],
    ["Thursday", "Friday"],
    ["index", "stock"],
    ["reweight", "recap"],
    ["floor", "trim"],
    ["default", "otherwise"],
    ["stay", "go"],
    ["eligible", "universe", "selected", "remaining", "parent"],
    ["member", "first_review"],
]
TOKEN = re.compile(r'"[^"\n]*"|\[[^\]\n]*\]|\d+(?:\.\d+)?(?![\w-]*(?:nd|rd|th))|[<>=]=?|[-+*/]|\w+')
OPERANDS = re.compile(r"\b([\w.%]+) ([-+*/]|[<>=]=?|and|or) ([\w.%]+)|\b(\w+)(,) (\w+)")
YEAR = np.array(["2023-01-01", "2023-12-31"], "datetime64[D]")
MIRRORS = {"<": ">", ">": "<", "<=": ">=", ">=": "<="}


def invent(chance):
    """A rulebook that uses the library."""

    def test(whom=None):
        return chance.choice(TESTS + AMONG * 2 * bool(whom)).replace("WHOM", str(whom))

    def some(*lines, odds=0.5):
        return [line for line in lines if chance.random() < odds]

    def block(name, lines):
        return [f"{name}:", *(f"  {line}" for line in lines)] if lines else []

    members = chance.choice(["", "\n    members: exempt", f"\n    members: {test()}"])
    steps = [
        "order by x_size desc, x_a asc",
        *some("limit r_few: 3 per t_kind", odds=0.3),
        *some(f"keep r_old: member and ({test()})", f"fill r_first to 3: {test('eligible')}"),
        chance.choice(["fill r_best to p_size", f"keep r_all: {test()}"]),
        *some(
            "fallback r_more to p_size + 1:\n    relax v_least from 5 then v_least - 1\n"
            "    at most 2 rounds\n    take x_a > v_least",
            odds=0.3,
        ),
    ]
    weighting = [
        *some(
            f"invest r_calm: {test('selected')}", f"invest r_live: {test('remaining')}", odds=0.3
        ),
        chance.choice(["equal", "proportional to x_size", "proportional to x_size + p_low"]),
        *some("cap r_one: 45%", "cap r_land: 80% per t_land", odds=0.4),
        *some(
            "trim r_dust: 8%", "floor r_least: 5%", "cap r_ucits: 90% combined above 30%", odds=0.2
        ),
    ]
    removes = "remove r_{} in Mar:\n    failing: eligibility.r_{}\n    effective: 3rd Friday"
    schedule = [
        "review r_annual in Sep:\n    effective: 3rd Friday",
        *some(removes.format("out", "a"), removes.format("off", "b")),
    ]
    lines = [
        'rulebook "Random"\n  currency USD',
        "param p_size = 5",
        *block("measures", some(f"f_own = {test()}", "m_own = x_a * 2")),
        *block("universe", some(f"r_home: {test()}", odds=0.3)),
        *block("eligibility", [f"r_a: {test()}{members}", f"r_b: {test('remaining')}"]),
        *block("selection", steps if chance.random() < 0.6 else []),
        *block("weighting", weighting),
        *block("carve_out", some(f"r_part: {test()}", odds=0.15)),
        *block("schedule", schedule),
        *block("levels", some("reinvest: index", "base: 100")),
    ]
    return "\n".join(lines) + "\n"


def mutate(chance, text):
    """One edit. Many are of the kinds that often mean nothing, and sometimes do."""
    edits = [_token] * 5 + [_number] * 4 + [_lines] * 3 + [_operands, _rename] * 2
    return chance.choice([*edits, _insert, _insert, _extract, _unset])(chance, text)


def _tokens(text):
    return [found for found in TOKEN.finditer(text) if found[0][0] != "["]


def _splice(text, found, words):
    return text[: found.start()] + words + text[found.end() :]


def _token(chance, text):
    found = chance.choice(tokens := _tokens(text))
    names = [token[0] for token in tokens if "_" in token[0] and token[0][0] != '"']
    kin = [name for name in names if found[0][1:2] != "_" or name[0] == found[0][0]]
    options = next((group for group in ALIKE if found[0] in group), kin * (found[0] in names))
    return _splice(text, found, chance.choice(options or [f"not {found[0]}"]))


def _number(chance, text):
    numbers = [t for t in _tokens(text) if re.fullmatch(r"[\d.]+|p_\w+", t[0])]
    if not numbers:
        return text
    value = 2 if (found := chance.choice(numbers))[0][0] == "p" else float(found[0])
    options = [f"{x:g}" for x in (0, value / 2, value * 2, value - 1, value + 1, value, -value)]
    return _splice(text, found, chance.choice([*options, "p_low", "p_high", "m_two"]))


def _lines(chance, text):
    """Drop one, with those beneath it, or swap it with the next of its depth."""
    found = chance.choice(
        list(re.finditer(r"^(?=(( *)\S.*\n(?:\2 .*\n)*)(\2\S.*\n(?:\2 .*\n)*)?)", text, re.M))
    )
    first, second = found[1], found[3] or ""
    rest = text[found.start() + len(first + second) :]
    return text[: found.start()] + second + chance.choice(["", first, first]) + rest


def _operands(chance, text):
    if not (pairs := list(OPERANDS.finditer(text))):
        return text
    left, op, right = filter(None, (found := chance.choice(pairs)).groups())
    return _splice(text, found, f"{right} {chance.choice([op, *[MIRRORS.get(op, op)] * 3])} {left}")


def _rename(chance, text):
    """To a fresh name, or by swapping two."""
    names = sorted(set(re.findall(r"\b[a-z]+_\w+", text))) or ["none"]
    old = chance.choice(names)
    new = chance.choice([f"{old}_2", chance.choice([n for n in names if n[0] == old[0]])])
    return re.sub(rf"\b({old}|{new})\b", lambda found: new if found[0] == old else old, text)


def _insert(chance, text):
    test = chance.choice(TESTS)
    block, line = chance.choice(
        [
            *((block, f"r_new: {test}") for block in ("universe", "eligibility", "f_sound")),
            ("m_health", f"new: {test}\n    points: {chance.choice(['1', '-1', 'p_slope'])}"),
            ("selection", "limit r_new: 2 per t_land"),
            *(("weighting", line) for line in (f"invest r_new: {test}", "cap r_new: 35%")),
            ("", "formula mean(v_one) = median(v_one)"),
            ("", "measures:\n  m_new = x_d"),
        ]
    )
    return text.replace(f"{block}:\n", f"{block}:\n  {line}\n") if block else f"{text}{line}\n"


def _extract(chance, text):
    found = chance.choice([t for t in _tokens(text) if re.fullmatch(r"\d+|\w+_\w+", t[0])])
    home = chance.choice(["measures:\n  ", "param "])
    return _splice(text, found, "m_taken") + f"{home}m_taken = {found[0]}\n"


def _unset(chance, text):
    found = list(re.finditer("^param ", text, re.M))
    return _splice(text, chance.choice(found), "measures:\n  ") if found else text


def load(*texts):
    """The libraries and then the rulebook, or None if they are refused."""
    try:
        return assemble(parsed(*texts))
    except RulebookError:
        return None


def parsed(*texts):
    return [parse_source(Source(f"{n}.rulebook", text)) for n, text in enumerate(texts)]


def scenario(chance):
    """Securities with ties and gaps, at times without a column; members; and settings."""
    count = 14

    def column(values, gaps=0.08):
        return [None if chance.random() < gaps else chance.choice(values) for _ in range(count)]

    data = pd.DataFrame(
        {
            "id": [f"S{number:02}" for number in range(count)],
            **{
                name: np.array(column(range(-1, 8)), float) for name in ("x_a", "x_b", "x_c", "x_d")
            },
            "x_size": column(range(1, 30), gaps=0),
            "f_on": column([True, False]),
            "t_kind": column(["red", "blue", "Red", "green"], gaps=0),
            "t_land": column(["north", "south", "east"], gaps=0),
        }
    ).drop(columns=chance.choice([[], [], ["x_c"], ["x_d"]]))
    values = {
        **{name: chance.randrange(5) for name in ("p_low", "p_high", "m_taken")},
        "p_slope": chance.choice([-1, 0, 0.5, 2]),
        "p_size": chance.randrange(3, 9),
        "l_kinds": ["green", "red"],
    }
    settings = {name: value for name, value in values.items() if chance.random() < 0.4}
    return data, chance.choice([None, chance.sample(list(data["id"]), 6)]), settings
