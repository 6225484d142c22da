"""The blamed line is the one that harms the solve, and a verified rewrite is the same function."""

import json
import runpy
import sys
from textwrap import dedent

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import harness
from experiments.blame import examine, planted_cases
from harness.blame.patching import scipy_function
from harness.blame.result import Cost
from harness.errors import InputError

GATE = """\
import numpy as np

def f(t, v):
    x = (v + 40) / 10
    rate = x / (1 - np.exp(-x))
    return -(v + 40) + rate - 1
"""
T = np.linspace(0, 1, 20)
Y = 0.3 + np.sqrt(1 + T)[:, None]


@pytest.fixture
def load(tmp_path):
    def load(source, name="model.py"):
        (tmp_path / name).write_text(dedent(source), "utf-8")
        return runpy.run_path(str(tmp_path / name))["f"]

    return load


def blamed(f, y=Y, **options):
    return harness.blame_lines(harness.problem(f, (0, 1), y[0]), T, y, **options)


def solver(span, y0, tol):
    def solve(problem):
        found = solve_ivp(scipy_function(problem), span, y0, rtol=tol, atol=tol)
        return Cost(found.nfev, len(found.t) - 1, found.success)

    return solve


def test_a_gating_function_is_blamed_and_mended_by_expm1(load, tmp_path):
    f, span, y0 = load(GATE), (0, 20), [-39.0]
    noisy = solve_ivp(f, span, y0, rtol=1e-13, atol=1e-13)
    blame = harness.blame_lines(
        harness.problem(f, span, y0), noisy.t, noisy.y.T, solve=solver(span, y0, 1e-13)
    )
    first = blame.lines[0]
    assert (first.line, first.exposed.expression) == (5, "1 - np.exp(-x)")
    assert [mark.expression for mark in first.rounded] == ["np.exp(-x)"]
    assert first.rewrite == "rate = x / (-np.expm1(-x))"
    assert f"-    rate = x / (1 - np.exp(-x))\n+    {first.rewrite}\n" in blame.diff()
    assert (tmp_path / "model.py").read_text("utf-8") == GATE

    by_hand = load(GATE.replace("1 - np.exp(-x)", "-np.expm1(-x)"), "mended.py")
    assert first.cost.evaluations == solve_ivp(by_hand, span, y0, rtol=1e-13, atol=1e-13).nfev
    assert blame.cost.evaluations == noisy.nfev > 5 * first.cost.evaluations
    assert json.loads(json.dumps(blame.rhs_lines(), allow_nan=False))[0]["rewrite"] == first.rewrite


# Each guilty snippet once, in each host by turns. The experiment runs them all.
@pytest.mark.parametrize(
    "case",
    [case for k, case in enumerate(planted_cases()) if k % 3 == k // 3 % 3],
    ids=lambda case: case.name,
)
def test_a_planted_cancellation_is_found_among_harmless_ones(case, tmp_path):
    outcome = examine(case, tmp_path / "case.py")
    assert outcome.right_line
    assert outcome.same_function
    assert outcome.rewrite or case.name.startswith(("x - sin x", "variance"))


def test_the_listing_marks_where_the_rounding_happens_and_where_it_is_exposed(load):
    blame = blamed(load("def f(t, y):\n    é = 1e8 + y[0]\n    return [é * 0 + (é - 1e8)]\n"))
    assert (
        blame.annotated()
        == dedent("""\
        model.py:3: 100% of the noise, mostly in the slope of y[0]
            2 | é = 1e8 + y[0]
              |     ^^^^^^^^^^ is rounded
            3 | return [é * 0 + (é - 1e8)]
              |                  ^^^^^^^ loses 8 digits at t = """)
        + f"{blame.lines[0].t:.3g}"
    )


def test_source_stays_text_in_a_page(load):
    page = blamed(load("def f(t, y):\n    return [(1e8 + y[0]) - 1e8]  # </pre><b>&\n")).to_html()
    assert "<code>(1e8 + y[0]) - 1e8</code>" in page
    assert page.count("# &lt;/pre&gt;&lt;b&gt;&amp;") == 3
    assert "<b>" not in page


def test_shares_match_the_variances_of_the_errors(load):
    f = load("""\
        def f(t, y):
            a = (2.0**30 + y[0]) - 2.0**30
            b = (2.0**29 + y[1]) - 2.0**29
            return [a, b]
        """)
    t, y = np.linspace(0, 1, 300), np.random.default_rng(1).uniform(1, 2, (300, 2))
    problem = harness.problem(f, (0, 1), y[0])
    lines = harness.blame_lines(problem, t, y, weights=[1, 1], rewrite=False).lines
    assert [(line.line, line.component) for line in lines] == [(2, 0), (3, 1)]
    assert lines[0].share == pytest.approx(0.8, abs=0.05)
    assert harness.blame_lines(problem, t, y, weights=[100, 1], rewrite=False).lines[0].line == 3


def test_a_helper_in_another_module_is_blamed_and_left_as_it_was(load, tmp_path, monkeypatch):
    (tmp_path / "blamed_rates.py").write_text(
        "from math import exp\ndef rate(x):\n    return exp(1e-8 * x) - 1\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    f = load("import blamed_rates\ndef f(t, y):\n    return [1e8 * blamed_rates.rate(y[0])]\n")
    before, blame = f(0, [1.3]), blamed(f)
    module = sys.modules.pop("blamed_rates")
    assert (blame.lines[0].file, blame.lines[0].rewrite) == (module.__file__, "return expm1(1e-08 * x)")
    assert "+from math import expm1" in blame.diff()
    assert f(0, [1.3]) == before
    assert not hasattr(module, "expm1")


def test_the_same_expression_is_blamed_on_the_line_where_it_matters(load):
    f = load("""\
        def f(t, y):
            slight = 1e-9 * ((1e8 + y[0]) - 1e8)
            grave = (1e8 + y[0]) - 1e8
            return [slight + grave]
        """)
    assert [line.line for line in blamed(f).lines] == [3]


def test_a_branch_that_only_some_steps_take_is_blamed(load):
    f = load("def f(t, y):\n    if t > 0.8:\n        return [(1e8 + y[0]) - 1e8]\n    return [y[0] / 3]\n")
    first = blamed(f).lines[0]
    assert (first.line, first.rewrite) == (3, "return [y[0]]")
    assert first.t > 0.8


def test_a_proposal_that_changes_the_function_is_refused(load):
    """`exp` is not what its name says, so the identity for expm1 removes the noise and is false."""
    f = load("""\
        import numpy as np
        from numpy import expm1
        def exp(x):
            return np.exp(1.001 * x)
        def f(t, y):
            return 1e8 * (exp(1e-8 * y) - 1)
        """)
    blame = blamed(f)
    assert (blame.lines[0].line, blame.lines[0].rewrite, blame.diff()) == (6, None, "")


def test_without_a_rewrite_the_line_is_computed_exactly(load):
    f = load("import math\ndef f(t, y):\n    u = 1e-4 * y[0]\n    return [-6e12 * (u - math.sin(u))]\n")
    blame = blamed(f, solve=solver((0, 0.05), [1.3], 1e-12))
    assert blame.lines[0].rewrite is None
    assert blame.cost.steps > 5 * blame.lines[0].cost.steps
    assert blame.remedy.startswith("No rewrite is known. With model.py:4 computed exactly")


def test_an_f_without_cancellation_gets_no_rewrite(load):
    blame = blamed(load("def f(t, y):\n    return [y[0] / 3]\n"))
    assert blame.summary.endswith("with no cancellation.")
    assert blame.remedy == blame.diff() == ""


def test_where_there_are_no_lines_the_reason_is_given():
    assert "built in" in harness.blame_lines(harness.problem("detest-a1"), T, Y).reason
    hidden = harness.problem(lambda t, y: y / 3, (0, 1), [1.0], black_box=True)
    assert "black box" in harness.blame_lines(hidden, T, Y).reason
    assert "No rounding" in blamed(lambda t, y: -y).reason


def test_states_of_the_wrong_shape_are_refused():
    with pytest.raises(InputError, match="a row of 1 components for each time"):
        harness.blame_lines(harness.problem(lambda t, y: y / 3, (0, 1), [1.0]), T, Y.T)
