"""The user's own f: its exceptions, its side effects, its Jacobian, and the private copies of it."""

import dataclasses
import functools
import linecache
import math

import numpy as np
import pytest
import scipy.sparse
import scipy.special

import harness
from harness.arithmetic.systems import FLOAT64
from harness.problems.derived import detached, shifted
from harness.problems.from_function import PARTS, define, from_function, pose
from harness.problems.inspection import disagreement, exception_at, has_users_f, side_effects
from harness.shadow.copies.plain import snapshot
from harness.shadow.errors import RhsError


def problem_of(f, y0=(1.0,), **options):
    return harness.problem(f, (0, 1), y0, **options)


@pytest.mark.parametrize("name", ["detest-a1", "detest-b5"])
def test_a_replaced_initial_value_is_another_problem(name):
    first = harness.problem(f"{name}:t_end=1")
    harness.run("dp54", first, tol=1e-10)
    second, again = (dataclasses.replace(first, initial=lambda a: a.numbers([2] * first.size)) for _ in "ab")
    assert first.fingerprint != second.fingerprint == again.fingerprint
    assert 1e-14 < harness.run("dp54", second, tol=1e-10).global_error < 1e-9


def test_a_replaced_f_keeps_nothing_that_was_known_of_the_old_one(no_true_solution):
    first = harness.problem("detest-a1:t_end=1")
    second = dataclasses.replace(first, rhs=lambda arithmetic: lambda t, y: [t + t])
    run = harness.run("rk4", second, steps=4)
    assert run.y == pytest.approx([2]) and second.exact is None and second.spectrum is None
    assert dataclasses.replace(first, name="other").fingerprint == first.fingerprint != second.fingerprint


def test_a_changed_variable_does_not_bring_back_a_closed_form_that_was_dropped():
    k = [1.0]
    first = problem_of(lambda t, y: -k[0] * y, exact=lambda t: math.exp(-k[0] * t))
    second, k[0] = dataclasses.replace(first, initial=lambda a: a.numbers([3])), 2.0
    assert harness.run("dp54", second, tol=1e-10).global_error < 1e-9


@pytest.mark.parametrize("kind", [ValueError, OverflowError])
def test_the_users_own_exception_is_not_taken_for_a_domain_error(kind):
    def f(t, y):
        if t > 0.5:
            raise kind("expected a positive input, and a temperature below 2")
        return y

    with pytest.raises(RhsError, match=r"line \d+ \('raise kind.*temperature below 2"):
        harness.run("rk4", problem_of(f), steps=4)


def test_a_domain_error_is_found_with_its_line():
    problem = shifted(harness.problem(lambda t, y: [math.sqrt(y[0] - t)], (2, 3), [5.0]))
    assert exception_at(problem, 0, [2.5]) is None is exception_at(harness.problem("detest-a1"), 0, [1])
    assert has_users_f(problem) and not has_users_f(harness.problem("detest-a1"))
    error = exception_at(problem, 1, [2.5])
    assert isinstance(error.error, ValueError) and "math.sqrt" in error.where and error.t == 3


BUFFER = np.zeros(1)


def clamps(t, y):
    y[0] = max(y[0], 0)
    return -y


def reuses(t, y):
    BUFFER[:] = -y
    return BUFFER


def test_side_effects_are_found_with_their_lines():
    def found(f, y):
        effects = side_effects(problem_of(f), [(0, [1.0]), (0.5, [y])])
        return [(x.kind, linecache.getline(x.site.file, x.site.line).strip()) for x in effects]

    assert found(clamps, -1) == [("writes-y", "y[0] = max(y[0], 0)")]
    assert found(reuses, 1) == [("reuses-result", "return BUFFER")]
    assert found(clamps, 2) == found(lambda t, y: y, 1) == found(lambda t, y: BUFFER, 1) == []
    assert not BUFFER.any()


def test_a_disagreement_names_the_line_at_which_the_copy_departs():
    def f(t, y):
        square = y * y
        gain = 1 + 2 * t * isinstance(y[0], np.generic) * (t > 0.5)
        return gain * square + ((1e8 + y) - 1e8)

    problem = problem_of(f)
    assert disagreement(problem, 0.25, [0.1]) is None is disagreement(problem, 0.25, [0.1], [0.11])
    found = disagreement(problem, 1, [2.0])
    assert "gain = 1 +" in found.where and (found.own, found.reference) == (14, 6)
    assert [disagreement(problem, 0.25, [2.0], [x]).own for x in (6.001, math.nan)] == [6, 6]


@pytest.mark.parametrize("black_box", [False, True])
def test_a_detached_problem_neither_calls_f_nor_sees_its_changes(black_box, posed):
    calls, k = [], [2.0]
    problem = problem_of(lambda t, y: calls.append(t) or k[0] * y, black_box=black_box)
    assert black_box or not calls
    calls.clear()
    k[0], private = 3.0, detached(problem)
    assert posed(private, FLOAT64)(0, [1]) == posed(private)(0, [1]) == [2] and not calls
    assert private.fingerprint == problem.fingerprint


def test_a_snapshot_keeps_f_as_it_was():
    k = np.array([2.0])
    f, args = snapshot(lambda t, y, c: k * c * y, (k,))
    k[0] = 5
    assert harness.run("euler", problem_of(f, args=args), steps=1).y == [5]


def test_auto_makes_a_black_box_only_where_it_must():
    def f(t, y):
        return np.linalg.eigvalsh([[y[0], 1], [1, 0]])[:1]

    assert not from_function(lambda t, y: -y, (0, 1), [1.0], black_box="auto").black_box
    problem = from_function(f, (0, 1), [1.0], black_box="auto")
    assert problem.black_box and "eigvalsh works in float64" in problem.black_box_reason


def test_a_vectorized_f_gets_a_column(no_true_solution):
    column = problem_of(lambda t, y: np.vstack([y[1, :], -y[0, :]]), [1.0, 0.0], vectorized=True)
    flat = problem_of(lambda t, y: [y[1], -y[0]], [1.0, 0.0])
    assert harness.run("rk4", column, steps=3).y_reference == harness.run("rk4", flat, steps=3).y_reference


@pytest.mark.parametrize(("python_time", "wanted"), [(True, 2), (False, 1)])
def test_t_has_the_type_that_the_solver_gives_it(python_time, wanted, posed):
    options = {"black_box": False, "places": dict.fromkeys(PARTS, ""), "python_time": python_time}
    problem = pose(
        define(lambda t, y: y * ((t > 1) + (2 * t > 4)), (0, 5), [1], (), None, **options), "doses"
    )
    assert posed(problem, FLOAT64)(3, [1]) == posed(problem)(3, [1]) == [wanted]


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
def test_a_given_jacobian_acts_on_real_components(form):
    problem = problem_of(lambda t, y, k: k * y * y, [1j], args=(2,), jac=lambda t, y, k: form([2 * k * y]))
    assert scipy.sparse.csr_array(problem.jac(0, [1.0, 2.0])).toarray().tolist() == [[4, -8], [8, 4]]
    assert problem_of(lambda t, y: -y, jac=form([[-1]])).jac(0, [1.0]).sum() == -1
    with pytest.raises(harness.InputError, match=r"must have shape \(1, 1\)"):
        problem_of(lambda t, y: -y, jac=form([[1, 2]]))


def test_a_problem_is_named_as_the_user_names_f():
    def model(y, t, k):
        return -k * y

    assert problem_of(functools.partial(clamps)).name == "clamps"
    assert problem_of(lambda t, y: model(y, t, 2)).name == "model"
    assert problem_of(lambda t, y: -y).name == "f"
