import pytest
from support import SHIPPED, book_text


@pytest.fixture
def written(rulebook, tmp_path):
    def run(command, body, *flags, status=0):
        (tmp_path / "a.rulebook").write_text(book_text("use securities\n" + body), "utf-8")
        return rulebook(command, tmp_path / "a.rulebook", *flags, status=status)

    return run


@pytest.mark.parametrize("name", [*SHIPPED, "ftse_high_income_us", "quality_tilt", "largest_50"])
def test_a_shipped_rulebook_has_every_section(rulebook, name):
    lines = rulebook("doc", name).out.splitlines()
    sections = ("Parameters", "Universe", "Selection", "Weighting", "Schedule", "Required data")
    assert {f"## {section}" for section in sections} <= set(lines)


def test_terms_to_enter_and_to_stay(written):
    body = "eligibility [§2]:\n  large: float_cap >= 3bn USD\n    members: float_cap > 2bn USD\n"
    row = "| `large` | `float_cap` is at least 3bn USD | `float_cap` is above 2bn USD | §2 |"
    assert row in written("doc", body).out.splitlines()


def test_sentences_stay_text(written):
    body = 'param a = 1\n  "<script>x</script> | *y*"\neligibility:\n  b: price > a * 1 USD\n'
    assert "<script>x" not in written("doc", body, "--format", "html").out
    text = written("doc", body).out
    assert "<script>" not in text and "*y*" not in text and r"\|" in text


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("eligibility:\n  a: forecast_yield > 4", "4 is 400% here"),
        ("param x = 4\neligibility:\n  a: x < forecast_dps / price", "4 is 400% here"),
        ("eligibility:\n  a: rank(float_cap desc) < 20%", "percentile_rank"),
        ("param idle = 4", "No rule uses `idle`"),
        ("eligibility:\n  a: forecast_yield > 4%\n  b: price / forecast_eps < 25", None),
    ],
)
def test_warnings(written, body, warning):
    printed = written("check", body, "--strict", status=int(bool(warning)))
    assert warning in printed.err if warning else not printed.err
