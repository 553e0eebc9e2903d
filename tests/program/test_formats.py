"""A format decides what a program reads: its columns are kept, and a run's points are rounded."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

from optkit import Integer, Real
from optkit._program.placeholders import Template
from optkit._program.rounding import Rounding
from optkit._space.box import Box
from optkit._space.named import NamedSpace
from optkit._space.space import Space


def rounding_of(text, variable):
    space = NamedSpace({"k": variable}, {"k": 1} if variable == (0, math.inf) else None)
    return Rounding.checked(space, [Template("it", text, ["k"])])


@pytest.mark.parametrize(
    ("spec", "value", "text"),
    [
        ("8.3f", 250.126, " 250.126"),
        ("8.3f", 25000.126, "25000.13"),
        ("8.3f", -25000.126, "-25000.1"),
        ("8.3f", 9999.9996, "10000.00"),
        ("9.3e", -1234.0, "-1.23e+03"),
        ("9.3E", 1.234e-100, "1.23E-100"),
        ("7.1e", 1e-100, "0.0e+00"),
        ("8g", 1234567.0, "1.23e+06"),
        ("*<+9,.3f", 1234.567, "+1,234.57"),
        ("1.3f", 12.3456, "12.346"),
    ],
)
def test_a_number_is_made_to_fit_its_column(spec, value, text):
    assert Template("it", f"{{k:{spec}}}", ["k"]).fill({"k": value}) == text


def test_an_inactive_variable_keeps_its_column_and_its_number():
    variables = {"on": [False, True], "k": Real(0.123, 1, when={"on": [True]})}
    template = Template("it", "{k:5.2f}{on:2d}", variables)
    assert template.fill({"on": False}) == "      0"
    rounding = Rounding.checked(NamedSpace(variables), [template])
    assert rounding(np.array([[0, 0.123], [1, 0.123]])).tolist() == [[0, 0.123], [1, 0.13]]


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        ("{k:8.3f}", (-9e4, 9e5)),
        ("{k:.2f}", (0.004, 0.036)),
        ("{k:.2f}", Real(1e-6, 1, log=True)),
        ("{k:9.3e}", Real(1.2341e-120, 9.8769e120, log=True)),
        ("{k:8g}", (-1e7, 1e7)),
        ("{k:.2f} {k:.2e} {k:7.4f}", Real(0.0101, 9876, log=True)),
        ("{k:.2f}", Real(0.003, 0.997, step=0.001)),
        ("{k:.1e}", Integer(1, 98765, log=True)),
        ("{k:6.2f}", stats.norm(0, 3)),
    ],
)
def test_a_rounded_point_is_one_of_the_space_and_is_what_the_program_reads(text, variable):
    rounding = pickle.loads(pickle.dumps(rounding_of(text, variable)))
    space, template = rounding.space, Template("it", text, ["k"])
    low, high = space.domain.lower, space.domain.upper
    X = rounding(space.decode(np.linspace(low, high, 301)))
    assert (rounding(X) == X).all() and (space.check_rows(X) == X).all()
    assert (np.diff(X[:, 0]) >= 0).all() and len(np.unique(X)) >= 3
    for params in space.to_user(X):
        assert {float(word) for word in template.fill(params).split()} == {params["k"]}


def test_a_bound_is_rounded_inwards_by_one_digit():
    space = Space(Box([(0.001, 0.999), (-0.004, 1), (0, 9)], integrality=[0, 0, 1]))
    rounding = Rounding.checked(space, [Template("it", "{x0:.2f} {x1:.2f} {x2:3d}", [])])
    X = rounding(np.array([[0.001, -0.004, 3], [0.999, 0.126, 4]]))
    assert X.tolist() == [[0.01, 0, 3], [0.99, 0.13, 4]] and not np.signbit(X).any()


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        ("{k}", (0, 1)),
        ("{k:3d}", Integer(-99, 999)),
        ("{k:4.1f}", Real(0, 9, step=0.1)),
        ("{k:.1f}", [0.1 + 0.2, 0.5]),
        ("{k:5s}", ["steel", "tin"]),
    ],
)
def test_a_format_that_keeps_every_value_rounds_nothing(text, variable):
    assert rounding_of(text, variable) is None


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        ("{k:8.3f}", (0, 1e6), r"\{k:8.3f\}, whose column cannot hold .*'1000000.000'"),
        ("{k:8.3f}", (-1e5, 0), "'-100000.000' is wider than 8"),
        ("{k:8.3f}", (0, math.inf), "wider than 8"),
        ("{k:7.1e}", (-1, 1), "wider than 7"),
        ("{k:5g}", (0, 1), "wider than 5"),
        ("{k:2d}", Integer(-10, 10), "'-10' is wider than 2"),
        ("{k:4s}", ["tin", "steel"], "'steel' is wider than 4"),
        ("{k:.2s}", ["steel", "stone"], "'steel' and 'stone' of 'k' alike"),
        ("{k:.2f}", [0.001, 0.002], "0.001 and 0.002 of 'k' alike"),
        ("{k:.2f}", Real(0, 3, step=0.003), "alike"),
        ("{k:.2f}", (1e-6, 1e-4), r"two numbers within the bounds \(1e-06, 0.0001\)"),
        ("{k:.2f}", (0.001, 0.012), "two numbers"),
    ],
)
def test_a_format_that_does_not_suit_its_variable_is_refused(text, variable, message):
    with pytest.raises(ValueError, match=message):
        rounding_of(text, variable)


@pytest.mark.parametrize(
    ("text", "variable", "message"),
    [
        ("{k:.2f}", Real(0, 1, step=0.125), "0.125 of 'k' as 0.12"),
        ("{k:.2f}", [1 / 3, 1], "as 0.33"),
        ("{k:.2f}", (math.pi, math.pi), "as 3.14"),
        ("{k} {k:.2f}", (0, 1), "also where it is written with no format"),
    ],
)
def test_a_loss_of_digits_that_may_surprise_is_named(text, variable, message):
    with pytest.warns(UserWarning, match=message):
        rounding_of(text, variable)
