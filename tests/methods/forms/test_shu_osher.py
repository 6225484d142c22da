import math
import random
from fractions import Fraction as F

import pytest

from harness import InputError, parse_scheme, theory
from harness.analysis.polynomials import Polynomial, polynomials
from harness.methods.forms.shu_osher import from_shu_osher
from harness.methods.lookup import as_scheme
from harness.methods.ssp import ssp_coefficient
from harness.methods.tableau import tableau_of

SSP33_ALPHA = [[0, 0, 0], [1, 0, 0], ["3/4", "1/4", 0], ["1/3", 0, "2/3"]]
SSP33_BETA = [[0, 0, 0], [1, 0, 0], [0, "1/4", 0], [0, 0, "2/3"]]
LAYOUTS = {
    "tall": lambda rows: rows,
    "square": lambda rows: [[*row, 0] for row in rows],
    "no first row": lambda rows: rows[1:],
    "ragged": lambda rows: [row[:i] for i, row in enumerate(rows)],
    "ragged, no first row": lambda rows: [row[:i] for i, row in enumerate(rows)][1:],
    "floats": lambda rows: [[float(F(a)) for a in row] for row in rows],
}
# Its nodes are not the row sums, and its second slope is first used after its third.
AWKWARD = {"A": [[], ["sqrt(2)"], [1, 0], [0, 0, 1]], "b": [0, "1/2", 0, "1/2"], "c": [0, 1, 1, "1/2"]}


def random_lower(seed, rows):
    draw = random.Random(seed).randint
    return [[F(draw(-4, 4), draw(1, 3)) for _ in range(i)] for i in range(rows)]


def Q_of(method):
    return polynomials(as_scheme(method)).Q


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_of_alpha_and_beta_gives_the_same_scheme(layout):
    scheme = theory.from_shu_osher(layout(SSP33_ALPHA), layout(SSP33_BETA))
    assert tableau_of(scheme) == theory.butcher_tableau("ssp33")
    assert Q_of(scheme) == Q_of("ssp33")


@pytest.mark.parametrize("seed", range(8))
def test_the_tableau_solves_the_papers_equation(seed):
    alpha, beta = random_lower(seed, 6), random_lower(seed + 100, 6)
    tableau = theory.butcher_tableau(theory.from_shu_osher(alpha, beta))
    K = [*tableau.A, tableau.b]
    for i, row in enumerate(beta):
        assert row == [K[i][j] - sum(alpha[i][m] * K[m][j] for m in range(j + 1, i)) for j in range(i)]


@pytest.mark.parametrize("method", ["rk4", "fehlberg54", "dp54", "ssp104", "dop853"])
def test_any_alpha_keeps_the_tableau_and_its_estimators(method):
    scheme = theory.with_alpha(method, random_lower(1, as_scheme(method).stages + 1))
    assert tableau_of(scheme) == theory.butcher_tableau(method)
    assert Q_of(scheme) != Q_of(f"{method}@butcher")


@pytest.mark.parametrize("method", ["ssp104", "rkc2-9", "euler-extrap-4@neville", "rk4@increment", "dc-4"])
def test_the_arrays_of_a_scheme_give_back_its_polynomials(method):
    form = theory.shu_osher_arrays(method)
    again = theory.from_shu_osher(form.alpha, form.beta)
    assert list(Q_of(again).values()) == list(Q_of(method).values())
    assert form.lines[1:-1] == tuple(Q_of(method))


def test_a_stated_v_is_kept_even_if_the_row_does_not_sum_to_one():
    rows = [[F(1)], [F(0), F(1, 2)]]
    scheme = from_shu_osher(rows, rows, "typo", v=[F(0), F(2, 5)])
    assert scheme.body.endswith("u_new = 2/5*u + 1/2*y2 + 1/2*h*f(y2)")
    assert theory.stage_order(scheme) == 0


@pytest.mark.parametrize("method", ["ssp33", "rkc2-9", "ssp3-9"])
def test_residuals_convert_so_that_their_effect_is_the_same(method):
    def effect(form, residuals):
        Q = {**Q_of(form), "u_new": Polynomial.of([1])}
        return sum((q * r for q, r in zip(Q.values(), residuals.values(), strict=True)), Polynomial.of([]))

    residuals = {line: F(k * k + 1, 7) for k, line in enumerate([*Q_of(method), "u_new"])}
    converted = theory.butcher_residuals(method, residuals)
    assert converted != residuals
    assert effect(f"{method}@butcher", converted) == effect(method, residuals)
    assert theory.shu_osher_residuals(method, converted) == residuals


@pytest.mark.parametrize("method", ["ssp33", "ssp104", "ssp2-5", "ssp3-9", "rkc1-10", "rkc1-5:damping=0.05"])
def test_the_canonical_form_is_convex_with_alpha_C_times_beta(method):
    tableau, form = theory.butcher_tableau(method), theory.shu_osher_arrays(f"{method}@canonical")
    assert theory.butcher_tableau(f"{method}@canonical") == tableau
    for alpha, beta in zip(form.alpha[1:], form.beta[1:], strict=True):
        scaled = [ssp_coefficient(tableau) * b for b in beta]
        assert min(beta) >= 0 and sum(alpha) == 1
        assert list(alpha[1:]) == scaled[1:] and alpha[0] >= scaled[0]


@pytest.mark.parametrize(
    "method",
    [
        "euler",
        "rk4",
        "dp54",
        "bs54",
        "ssp104",
        "ck54",
        "rkc2-9",
        "dc-4",
        "midpoint-extrap-6",
        "dop853",
        AWKWARD,
    ],
    ids=str,
)
def test_the_taylor_form_keeps_the_tableau_and_has_the_papers_polynomials(method):
    natural, taylor = as_scheme(method), as_scheme(method, "taylor")
    assert tableau_of(taylor) == tableau_of(natural)
    assert taylor.program.is_fsal == as_scheme(method, "butcher").program.is_fsal
    assert parse_scheme(taylor.body) == taylor
    for line, butcher in Q_of(as_scheme(method, "butcher")).items():
        lower = [F(1, math.factorial(k)) for k in range(1, butcher.degree)]
        assert Q_of(taylor)[line].coefficients == (0, *lower, butcher.coefficients[-1])


@pytest.mark.parametrize("method", ["rk4", "pd87", "midpoint-extrap-6"])
def test_any_lower_coefficients_can_be_prescribed(method):
    draw = random.Random(0).randint
    targets = {
        line: Polynomial.of([*(F(draw(-9, 9)) for _ in range(q.degree)), q.coefficients[-1]])
        for line, q in Q_of(f"{method}@butcher").items()
    }
    scheme = theory.with_polynomials(method, targets)
    assert Q_of(scheme) == targets
    assert tableau_of(scheme) == theory.butcher_tableau(method)


def test_a_stage_may_take_any_degree_that_a_later_one_has():
    scheme = theory.with_polynomials("euler-extrap-3", {"y2": [1, 2, 3]})
    assert Q_of(scheme) == {**Q_of("euler-extrap-3@butcher"), "y2": Polynomial.of([1, 2, 3])}


@pytest.mark.parametrize("beta31", [0, F(1, 2), 10])
def test_the_ssp22_family_has_the_papers_polynomial(beta31):
    expected = {"y2": Polynomial.of([F(1, 2) - beta31, F(1, 2)])}
    assert Q_of(f"ssp22:beta31={beta31}") == expected
    assert theory.shu_osher_arrays(theory.with_polynomials("ssp22", expected)).beta[2][0] == beta31


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.with_polynomials("rk4", {"y4": [0, 1]}), r"y4.*z\*\*1 must be 1/6.*not 1\."),
        (lambda: theory.with_polynomials("rk4", {"y3": [0, 0, "1/6", 5]}), r"z\*\*3 must be 0"),
        (lambda: theory.with_polynomials("rk4", {"y5": [0]}), "Unknown stage 'y5'"),
        (lambda: theory.with_polynomials("rk4", [[0, 1]]), "by line"),
        (lambda: theory.with_polynomials("rk4", {"y2": [math.nan]}), "not a finite number"),
        (lambda: as_scheme("rk4@canonical"), "SSP coefficient is 0"),
        (lambda: as_scheme("ssp2-120@taylor"), "too large"),
        (lambda: theory.from_shu_osher([[0], [1]], [[1], [1]]), "implicit.*row 1 of beta"),
        (lambda: theory.from_shu_osher([[1]], [[1], [0, 1]]), "1 rows and beta has 2"),
        (lambda: theory.from_shu_osher([[0]], [[0]]), "only zeros"),
        (lambda: theory.with_alpha("rk4", [[1]]), "needs 5"),
        (lambda: theory.butcher_residuals("rk4", {"u": 1}), "Unknown line"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_reason(call, message):
    with pytest.raises(InputError, match=message):
        call()
