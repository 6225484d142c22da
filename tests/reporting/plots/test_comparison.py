import numpy as np
import pytest

from harness import plots
from harness.errors import InputError
from harness.reporting.plots.style import FAILURE_MARKER, new_figure
from harness.roundoff.lockstep import run

EPS = 2.0**-52


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rows_of(results, method):
    return results.summary[results.summary["method"] == method].sort_values("tol", ascending=False)


@pytest.mark.parametrize(
    ("plot", "x", "y"),
    [
        (plots.plot_error_tolerance, "tol", "global_error"),
        (plots.plot_work_error, "evaluations", "global_error"),
        (plots.plot_steps_tolerance, "tol", "accepted"),
    ],
)
def test_completed_runs_are_on_the_curve_and_failures_are_marked_off_it(example, ax, plot, x, y):
    assert plot(example, ax) is ax
    rows = rows_of(example, "euler-extrap-12")
    stalled = rows["outcome"] == "stalled"
    assert stalled.tolist() == [False, False, True, True]
    line = curve(ax, "euler-extrap-12")
    np.testing.assert_array_equal(line.get_xydata(), np.c_[rows[x], rows[y].mask(stalled)])
    (crosses,) = (other for other in ax.lines if other.get_marker() == FAILURE_MARKER)
    assert list(crosses.get_xdata()) == rows[x][stalled].tolist()
    assert crosses.get_color() == line.get_color()
    assert "did not reach the end" in legend(ax)


def test_the_vertical_lines_are_at_m0_and_m_times_eps_times_the_size(example, ax):
    plots.plot_error_tolerance(example, ax, method="euler-extrap-12")
    size = rows_of(example, "euler-extrap-12")["size"].iloc[0]
    at = {
        line.get_linestyle(): line.get_xdata()[0] for line in ax.lines if line.get_linestyle() in (":", "--")
    }
    assert at == pytest.approx({":": 137787 * EPS * size, "--": 3.369e5 * EPS * size}, rel=1e-3, abs=0)


def test_forms_that_share_m_get_lines_that_do_not_overlap(ax):
    forms = ("euler-extrap-10@butcher", "euler-extrap-10@differenced")
    plots.plot_error_tolerance(
        [run(form, "detest-a1:t_end=1", tol=1e-11, record="end") for form in forms], ax
    )
    first, second = (line for line in ax.lines if line.get_linestyle() == "--")
    assert first.get_xdata()[0] == pytest.approx(second.get_xdata()[0], rel=1e-3, abs=0)
    assert max(first.get_ydata()) <= min(second.get_ydata())


def test_the_lines_are_not_scaled_for_a_relative_tolerance(problem_file, ax):
    large = run("euler-extrap-12", problem_file("-y[0]", y0=1e6), rtol=5e-10, atol=0, record="end")
    plots.plot_error_tolerance(large, ax)
    (dotted,) = (line for line in ax.lines if line.get_linestyle() == ":")
    assert dotted.get_xdata()[0] == pytest.approx(137787 * EPS, rel=1e-4, abs=0)
    assert ax.get_xlabel() == "relative tolerance"


def test_a_method_keeps_its_colour_when_others_are_left_out(example, ax):
    alone = plots.plot_work_error(example, new_figure().add_subplot(), method=["euler-extrap-12@butcher"])
    plots.plot_error_tolerance(example, ax)
    colours = [curve(axes, "euler-extrap-12@butcher").get_color() for axes in (alone, ax)]
    assert colours[0] == colours[1]
    assert "fehlberg54" not in legend(alone)


def test_precisions_of_one_method_are_separate_series(ax):
    runs = [run("rk4", "detest-a1", steps=n, precision=p) for p in ("float32", "float64") for n in (40, 20)]
    plots.plot_work_error(runs, ax, error="roundoff_error")
    single, double = curve(ax, "rk4 (float32)"), curve(ax, "rk4 (float64)")
    assert list(single.get_ydata()) == [runs[1].roundoff_error, runs[0].roundoff_error]
    assert single.get_marker() != double.get_marker()


def test_an_error_of_zero_is_marked_and_not_dropped(problem_file, ax):
    plots.plot_error_tolerance(run("dp54", problem_file("0*y[0]"), tol=1e-6), ax, error="roundoff_error")
    assert "zero, or not known" in legend(ax)


def test_bad_choices_say_what_to_try(example, healthy, ax):
    other = run("rk4", "detest-a1", steps=20)
    for call, advice in [
        (lambda: plots.plot_work_error([healthy, other], ax), "as in problem="),
        (lambda: plots.plot_error_tolerance(other, ax), "Use plot_work_error"),
        (lambda: plots.plot_work_error(example, ax, method="dp54"), "There are: 'fehlberg54'"),
        (lambda: plots.plot_work_error(example, ax, methd="dp54"), "nearest are method"),
        (lambda: plots.plot_work_error(example, ax, error="total"), "global_error"),
        (lambda: plots.plot_work_error([], ax), "no runs"),
        (lambda: plots.plot_work_error("some/folder", ax), "harness.load"),
        (lambda: plots.plot_residuals(example, ax), "as in method='fehlberg54', tol="),
    ]:
        with pytest.raises(InputError, match=advice):
            call()
