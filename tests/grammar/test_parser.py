import datetime
from decimal import Decimal

import pytest
from indexrules.grammar import ParseError, Source, nodes, parse, parse_expression

HEAD = 'rulebook "Test"\n  currency USD\n'


def module(text):
    return parse(Source("test", HEAD + text))


def expression(text):
    return parse_expression(Source("test", text))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4%", "0.04"),
        ("3.5%", "0.035"),
        ("25bp", "0.0025"),
        ("2k", "2000"),
        ("1.5m", "1500000"),
        ("3bn", "3000000000"),
        ("1tn", "1000000000000"),
        ("1_000_000", "1000000"),
        ("1e-8", "0.00000001"),
    ],
)
def test_numbers_are_exact(text, value):
    assert expression(text).value == Decimal(value)


def test_other_literals():
    money, half_year, years = map(expression, ["3bn USD", "6 months", "5 years"])
    assert (money.amount, money.currency) == (3_000_000_000, "USD")
    assert (half_year.count, half_year.unit) == (6, "months")
    assert (years.count, years.unit) == (60, "months")
    assert expression("2011-12-31").value == datetime.date(2011, 12, 31)
    assert expression(r'"say \"no\" # twice"').value == 'say "no" # twice'
    assert [item.value for item in expression("(IN, IS, NO)").items] == ["IN", "IS", "NO"]


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("a + b * c", "a + (b * c)"),
        ("a - b - c", "(a - b) - c"),
        ("a / b * c", "(a / b) * c"),
        ("-a ^ 2", "-(a ^ 2)"),
        ("a ^ b ^ c", "a ^ (b ^ c)"),
        ("a or b and c", "a or (b and c)"),
        ("not a and b", "(not a) and b"),
        ("not a > b", "not (a > b)"),
        ("a otherwise b + c > d", "(a otherwise (b + c)) > d"),
        ("if a then b else c + d", "if a then b else (c + d)"),
        ("a not in b", "not (a in b)"),
        ("a is not missing", "not (a is missing)"),
        ("4%", "0.04"),
    ],
)
def test_same_meaning(text, bracketed):
    assert expression(text) == expression(bracketed)


def test_different_brackets_differ():
    assert expression("a - b - c") != expression("a - (b - c)")


def test_spans_comments_sentences_and_citations_are_kept():
    tree = module(
        "# Size first.\n"
        "eligibility [§2]:\n"
        '  "Who may # enter."\n'
        "  large: cap >= 3bn USD  [§2 (i)]  # inclusive\n"
        '    "Big enough."\n'
        "    members: exempt\n"
        "\n# The end.\n"
    )
    (screen,) = tree.statements
    (rule,) = screen.lines
    assert screen.notes == nodes.Notes("§2", ("Who may # enter.",))
    assert rule.notes == nodes.Notes("§2 (i)", ("Big enough.",))
    assert isinstance(rule.members, nodes.Exempt)
    assert (rule.condition.span.text, str(rule.condition.span)) == ("cap >= 3bn USD", "test:6:10")
    assert screen.span.text.endswith("members: exempt")
    assert [span.text for span in tree.comments] == ["# Size first.", "# inclusive", "# The end."]


def test_layout_does_not_change_the_tree():
    plain = module("eligibility:\n  a: x > 1 and y in (US, CA) or z\n")
    spread = "eligibility:\n\n\t# why\n\ta: x > 1  # first\n\t\tand y in (US,\n CA)\n\tor z"
    assert module(spread) == plain
    assert module(spread.replace("\n", "\r\n")) == plain


@pytest.mark.parametrize("word", ["score", "cap", "order", "table", "use", "days", "keep", "risk"])
def test_keywords_are_free_as_names(word):
    tree = module(
        f'measures:\n  a = 1\n    "A sentence."\n  {word} = {word} * 2\n'
        f"eligibility:\n  b: true\n    members: exempt\n  {word}: {word} > 0\n"
        f"param {word} = 1\n"
    )
    assert tree.statements[0].measures[1].name.text == word
    assert tree.statements[1].lines[1].name.text == word


@pytest.mark.parametrize("text", ["a order", "a andb", "1 daysx", "3bnUSD", "a inb"])
def test_a_word_is_never_split_into_a_keyword_and_a_name(text):
    with pytest.raises(ParseError):
        expression(text)


@pytest.mark.parametrize("text", ["", "\n\n", "# only a comment", "use securities\n"])
def test_a_file_needs_a_header(text):
    with pytest.raises(ParseError, match="starts with its header"):
        parse(Source("test", text))
