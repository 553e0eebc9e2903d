"""The parser of constraints that are given as text."""

import random

import numpy as np
import pytest

from optkit._space.formulas import MAX_LENGTH, MAX_NESTING, parse

VALUES = {"a": 0.7, "b": 1.9, "gain": 3.0}


@pytest.mark.parametrize(
    ("text", "place", "message"),
    [
        ("a + sqrt(b) <= 1", 4, "calls 'sqrt'"),
        ("__import__('os') <= 1", 0, "calls '__import__'"),
        ("a + gian <= 1", 4, "Did you mean 'gain'"),
        ("c <= 1", 0, r"The names are \['a', 'b', 'gain'\]"),
        ("a.real <= 1", 1, "has '.'"),
        ("a < 1", 2, "Use <="),
        ("a ^ 2 <= 1", 2, r"Use \*\*"),
        ("0 <= a <= 1", 7, "a text of its own"),
        ("a + b", 5, "ends where it needs"),
        ("(a <= 1", 3, "closing bracket"),
        ("2a <= 1", 1, "has 'a'"),
        ("", 0, "ends"),
        ("1 <= 2", 2, "only numbers"),
        ("a / (1 - 1) <= 2", 2, "divides by zero"),
        ("a <= 9**9**9", 6, "no finite number"),
        ("a <= 1e999", 5, "no finite number"),
        ("(" * 1000 + "a", MAX_NESTING + 1, "nested"),
        ("-" * 1000 + "a", MAX_NESTING + 1, "nested"),
        ("a**" * 1000, 3 * MAX_NESTING + 3, "nested"),
        ("a+" * MAX_LENGTH, MAX_LENGTH, "longer"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_an_error_points_at_the_place(text, place, message):
    with pytest.raises(ValueError, match=message) as caught:
        parse("constraints[0]", text, VALUES)
    first, excerpt, pointer = str(caught.value).split("\n")
    assert first.startswith("constraints[0] ") and f"at character {place + 1}." in first
    assert excerpt[len(pointer) - 1 :][:1] == text[place : place + 1]


def test_any_word_is_a_name_and_a_sum_may_be_long():
    assert parse("", "yield + µ >= lambda", ["yield", "µ", "lambda"]).terms()["lambda"] == 1
    assert parse("", "a+" * 4000 + "a == 1", VALUES).terms() == {"": -1, "a": 4001}


def test_random_texts_are_refused_or_mean_what_they_mean_in_python():
    rng, n_read = random.Random(0), 0
    operands = ["a", "b", "2.", ".5", "1e-1", "-a", "(a", "b)", "(a-b)", "+ -b"]
    operators, junk = ["+", "-", "*", "/", " ** "], [*"()[].,=<'\\\n\0é²٣#", "==", "if", ""]
    for _ in range(4000):
        pieces = [rng.choice(kind) for _ in range(4) for kind in (operands, operators)][:-1]
        pieces[rng.choice([1, 3, 5])] = relation = rng.choice(["<=", ">=", "=="])
        if rng.random() < 0.5:
            pieces.insert(rng.randrange(8), rng.choice(junk))
        try:
            comparison = parse("", text := "".join(pieces), VALUES)
        except ValueError:
            continue
        n_read += 1
        sides = " ".join(text.split()).split(relation)
        with np.errstate(all="ignore"):
            left, right = (eval(s, {k: np.float64(v) for k, v in VALUES.items()}) for s in sides)
        excess = right - left if relation == ">=" else left - right
        assert comparison.excess(VALUES) == pytest.approx(excess, nan_ok=True)
        if terms := comparison.terms():
            assert sum(f * VALUES.get(name, 1) for name, f in terms.items()) == pytest.approx(
                excess
            )
    assert n_read > 500
