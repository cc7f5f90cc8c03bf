import pytest
from indexrules.stdlib import FUNCTIONS


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_every_function_is_typed_and_documented(function):
    assert function.doc.endswith(".")
    assert function.result.of in ("number", "text", "date", "covariance", "history")
    assert {p.name for p in function.parameters if p.by_name_only} in (set(), {"among", "by"})
