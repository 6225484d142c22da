import pickle
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.errors import InputError
from harness.methods.forms.butcher import butcher_form, differenced_form
from harness.methods.language import parse_scheme
from harness.methods.tableau import Tableau, tableau_of

SSP33 = """y2 = u + h*f(u)
y3 = 3/4*u + 1/4*(y2 + h*f(y2))
u_new = (u + 2*(y3 + h*f(y3)))/3"""


def test_a_scheme_prints_as_it_was_written():
    scheme = parse_scheme(SSP33)
    assert scheme.body == SSP33
    assert parse_scheme(str(scheme)) == scheme == pickle.loads(pickle.dumps(scheme))


def test_the_tableau_of_ssp33_is_the_published_one():
    F = Fraction
    expected = Tableau.from_rows([[F(1)], [F(1, 4), F(1, 4)]], [F(1, 6), F(1, 6), F(2, 3)])
    assert tableau_of(parse_scheme(SSP33)) == expected
    assert tableau_of(butcher_form(expected, "b")) == tableau_of(differenced_form(expected, "d")) == expected


@pytest.mark.parametrize(
    "line",
    [
        "u + (u - (u - h*f(u)))",
        "u*(3/4) + u/4 - (-1/2*h*f(u))",
        "-u + 2*u - (-h)*f(u)",
        "u + h/(3/4)*((1/2 + 1/2*sqrt(5))*f(t - 1/3*h, u))",
        "-(1/2*u) + h*(1/2*(3*f(t + h, u)))",
    ],
)
def test_parentheses_that_set_the_order_survive_printing(line):
    scheme = parse_scheme(f"u_new = {line}")
    assert parse_scheme(scheme.body).lines == scheme.lines


def test_registers_constants_and_slope_lines():
    text = "S = 0\ny = u\nS = 0*S + h*f(y)\ny += S/2\nk = f(t + h/2, y);\nu_new = (u +\n h*k)"
    scheme = parse_scheme(text)
    program = scheme.program
    assert tableau_of(scheme) == Tableau.from_rows([[Fraction(1, 2)]], [Fraction(0), Fraction(1)])
    assert [program.values[j].label for j in program.counted] == ["S", "y"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y = u + h*f(y)\nu_new = y", "line 1.*implicit"),
        ("\nu_new = u + f(u)", "line 2.*factor h missing"),
        ("u_new = u*f(u)", "linear"),
        ("u_new = u + h*h*f(u)", "too many"),
        ("u_new = u + h*f(u) + 1", "bare constant"),
        ("y = u + h*f(u)", "No line sets u_new"),
        ("u_new = u + h*f(2*t, u)", "time"),
        ("u_new = u + h*f(u)/0", "zero"),
        ("import os", "name = expression"),
        ("u_new = u + h*f(u)" + "*2" * 5000, "nest"),
        ("u_new = u + h*f(u) + carry", "go together"),
    ],
)
def test_faults_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_scheme(text)


PIECES = [*"uh+-*/()2,t", "f(u)", "h*f(u)", "f(", "1/3", "sqrt(2)", "y", "\ny = ", "\nerror = ", "**"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_any_text_gives_a_scheme_that_prints_again_or_a_clear_error(text):
    try:
        scheme = parse_scheme(f"y = u + h*f(u)\nu_new = y + {text}")
    except InputError as error:
        assert str(error).startswith("scheme")
    else:
        assert parse_scheme(str(scheme)).lines == scheme.lines
