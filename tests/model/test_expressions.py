import tracemalloc

import jmespath
import pytest
from pydantic import TypeAdapter

from olum.errors import InvalidInput
from olum.model.expressions import Document, Expression
from olum.model.validation import validated

CONTENT = {"n": 0, "text": "x" * 100_000, "rows": [{"id": i, "tags": ["a", "b"]} for i in range(1000)], "none": []}
DOUBLED = "n | " + " | ".join(["[@, @]"] * 25)


def checked(expression):
    return validated(TypeAdapter(Expression), expression, "when")


@pytest.mark.parametrize(
    "expression",
    [
        "rows[?id > `997`].tags[] | join('-', @)",
        "max_by(rows, &id).{id: id, first: tags[0]}",
        "n == `false` || rows[1:3].id",
        "not_null(missing, length(text))",
    ],
)
def test_results_are_the_librarys(expression):
    assert Document(CONTENT).search(checked(expression), "when") == jmespath.search(expression, CONTENT)


def test_truth_is_jmespaths():
    holds = [Document(CONTENT).satisfies(path, "when") for path in ("n", "none", "missing", "n == `1`", "''")]
    assert holds == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("a ==", "not valid JMESPath"),
        ("a = 'b'", "at character 3"),
        (" ", "not valid JMESPath"),
        ("lower(a)", "no function lower"),
        ("length(a, b)", "takes 1"),
        ("a" * 1001, "1000 characters"),
        ("!" * 999 + "a", "32 levels"),
        ("a|" * 40 + "a", "32 levels"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_expressions_are_told_why(expression, cause):
    with pytest.raises(InvalidInput, match=cause):
        checked(expression)


@pytest.mark.parametrize(
    "expression",
    [
        DOUBLED,
        f"to_string({DOUBLED})",
        "n | " + " | ".join(["{a: @, b: @}"] * 25),
        "none | `[1]` | " + " | ".join(["[@, @][]"] * 25),
        "text | " + " | ".join(["join('', [@, @])"] * 20),
        "'\"' | " + " | ".join(["to_string(to_array(@))"] * 27),
        "join(text, rows[].tags[])",
        " && ".join(["rows == rows"] * 20),
        " && ".join(["rows[].tags[]"] * 20),
    ],
    ids=lambda text: text[:30],
)
def test_runaway_expressions_are_stopped_in_little_memory(expression):
    expression = checked(expression)
    tracemalloc.start()
    try:
        with pytest.raises(InvalidInput, match="50,000 steps"):
            Document(CONTENT).search(expression, "when")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("expression", ["text < n", "rows[::0]", "ceil(to_number('inf'))", "merge(@, n)", "abs(text)"])
def test_what_cannot_be_worked_out_is_bad_input(expression):
    with pytest.raises(InvalidInput, match=r"^when: .{10,120}$"):
        Document(CONTENT).search(checked(expression), "when")
