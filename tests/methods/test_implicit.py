"""Implicit schemes: their text, their forms, and what is refused."""

import pickle
from fractions import Fraction

import pytest

import harness
from harness.errors import InputError
from harness.methods.catalogue import IMPLICIT_SAMPLES
from harness.methods.forms.butcher import butcher_form, default_form
from harness.methods.language import parse_scheme
from harness.methods.lookup import forms_of
from harness.methods.program import SourceLine
from harness.methods.scheme import Scheme
from harness.methods.tableau import Tableau, tableau_of


@pytest.mark.parametrize("name", IMPLICIT_SAMPLES)
def test_every_form_has_the_same_tableau_and_loads_again(name):
    forms, tableau = forms_of(name), tableau_of(harness.scheme(name))
    assert ("recovered" in forms) != name.startswith("lobatto3b")
    assert ("symplectic" in forms) == name.startswith("gauss")
    for form in forms:
        scheme = harness.scheme(name, form)
        assert parse_scheme(str(scheme)) == scheme
        if form == "symplectic":
            pairs = zip(sum(tableau_of(scheme).A, ()), sum(tableau.A, ()), strict=True)
            assert max(abs(float(a - b)) for a, b in pairs) < 1e-97
        else:
            assert tableau_of(scheme) == tableau
        if form in ("butcher", "recovered"):
            assert {block.is_read_later for block in scheme.program.blocks} == {form == "butcher"}


def test_a_block_is_contiguous_and_its_matrix_goes_through_its_helper_lines():
    program = parse_scheme("solve y:\n k = h*f(y)\n y = u + (k + h*f(u))/2\nu_new = y").program
    (block,) = program.blocks
    assert [program.values[j].label for j in block.span] == ["f(y)", "k", "y"]
    assert (block.A, program.values[block.evaluations[0]].time) == (((Fraction(1, 2),),), 1)


def test_a_block_of_one_stage_may_stand_on_one_line():
    assert (
        parse_scheme("solve y: y = u + h*f(y)\nu_new = y").body == "solve y:\n    y = u + h*f(y)\nu_new = y"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y = u + h*f(y)\nu_new = y", "solve y:"),
        ("solve y, z:\ny = u + h*f(z)\nu_new = y", "No line of the block sets z"),
        ("solve u_new:\nu_new = u + h*f(u_new)", "set an output after it"),
        ("solve y:\ny = u + y/2 + h*f(y)\nu_new = y", "line 2.*only as f"),
        ("solve y:\ny = u + h*f(u + h*f(y))\nu_new = y", "only as f"),
        ("solve y:\ny = u + h*(f(y) + f(t, y))/2\nu_new = y", "two different times"),
        ("u_new = u + h*f(u)\nerror = filtered(1, h*f(u))", "needs a positive γ and a solved stage"),
        ("solve y:\ny = u + h*f(y)\nu_new = filtered(1, y)", "whole of the line"),
        (f"solve {', '.join(f'y{i}' for i in range(33))}:\nu_new = u", "at most 32"),
    ],
)
def test_a_faulty_block_is_refused_with_its_reason(text, message):
    with pytest.raises(InputError, match=message):
        parse_scheme(text)


def test_a_singular_stage_matrix_has_only_the_butcher_form():
    half = Fraction(1, 2)
    tableau = Tableau.from_rows([[half / 2] * 2] * 2, [half, half])
    assert default_form(tableau, "twins") == butcher_form(tableau, "twins")
    for method in (default_form(tableau, "twins"), "lobatto3b-3"):
        with pytest.raises(InputError, match="stage matrix is singular"):
            harness.scheme(method, "recovered")


def test_a_block_past_the_limit_is_refused():
    with pytest.raises(InputError, match="largest block"):
        harness.scheme("gauss-33")
    with pytest.raises(InputError, match="at most 32"):
        default_form(Tableau.from_rows([[Fraction(1, 33)] * 33] * 33, [Fraction(1, 33)] * 33), "full")


@pytest.mark.parametrize(
    "call",
    [
        lambda m: harness.scheme(m, "increment"),
        lambda m: harness.scheme(m, "taylor"),
        harness.theory.shu_osher_arrays,
        harness.theory.check_disc_theorem,
        lambda m: harness.theory.check_contractive_theorem(m, lambda t, y: -y, [1.0], 1.0),
        lambda m: harness.theory.with_alpha(m, [[0], [0, 0]]),
        lambda m: harness.theory.with_polynomials(m, {}),
        lambda m: harness.theory.butcher_residuals(m, {}),
        lambda m: harness.certify(m, "whole"),
    ],
)
def test_what_takes_only_explicit_methods_says_so(call):
    with pytest.raises(InputError, match="is implicit"):
        call("radau-2")


def test_source_lines_survive_renaming_and_pickling_and_do_not_change_the_scheme():
    plain = harness.scheme("ssp22")
    traced = Scheme("mine", plain.lines, [SourceLine("/a/stepper.py", n, "...") for n in (7, 8)])
    program = pickle.loads(pickle.dumps(traced.renamed("other"))).program
    assert traced == plain
    assert [program.values[j].place for j in program.lines] == ["y2 (stepper.py:7)", "u_new (stepper.py:8)"]
    assert "y2 (stepper.py:7)" in harness.analyze(traced).answer
