import numpy as np
import pytest

from harness import plots
from harness.errors import InputError
from harness.reporting import views
from harness.reporting.text.findings import findings
from harness.roundoff.budget import budget
from harness.roundoff.growth import growth
from harness.roundoff.lockstep import run


def curves(ax):
    return {line.get_label(): line for line in ax.lines}


def test_error_growth_ends_at_the_runs_roundoff_error(healthy, ax):
    drawn = curves(plots.plot_error_growth(healthy, ax))
    assert drawn["accumulated roundoff"].get_xydata()[-1] == pytest.approx([5, healthy.roundoff_error], abs=0)
    assert "linear guide, from the residuals" in drawn


def test_the_prediction_is_drawn_beside_the_observed_error_in_memory_and_from_a_folder(healthy, example, ax):
    drawn = curves(plots.plot_error_growth(healthy, ax))
    assert drawn["predicted before the run"].get_ydata()[-1] == pytest.approx(
        healthy.predicted_roundoff, rel=1e-6, abs=0
    )
    assert not [label for label in drawn if "zero" in label]
    ax.clear()
    stored = curves(plots.plot_error_growth(example, ax, method="fehlberg54", tol=1e-8))
    row = example.summary.set_index(["method", "tol"]).loc["fehlberg54", 1e-8]
    assert stored["predicted before the run"].get_ydata()[-1] == pytest.approx(
        row["predicted_roundoff"], rel=1e-6, abs=0
    )


def test_step_sizes_are_drawn_where_each_step_starts(ax):
    orbit = run("dp54", "detest-d4:t_end=7", tol=1e-4)
    drawn, steps = curves(plots.plot_step_sizes(orbit, ax)), orbit.steps
    assert orbit.rejected > 0
    for label, rows in (("accepted", steps["accepted"]), ("rejected", ~steps["accepted"])):
        np.testing.assert_allclose(drawn[label].get_xydata(), steps.loc[rows, ["t", "h"]])


def test_the_linear_curve_is_called_a_bound_only_where_it_is_a_theorem(ax):
    drawn = curves(plots.plot_error_growth(run("ssp33", "heat:n=5", steps=20), ax))
    assert "linear bound, from the residuals" in drawn


def test_estimates_of_a_stall_are_noise_far_above_the_exact_ones(example, ax):
    drawn = curves(plots.plot_estimates(example, ax, method="euler-extrap-12", tol=1e-12))
    assert drawn["estimate seen: rejected"].get_ydata().min() > 1
    assert "exact estimate: below the axis" in drawn


def test_residuals_are_drawn_by_line_and_step(healthy, ax):
    plots.plot_residuals(healthy, ax, show="contribution")
    table = healthy.stages.pivot(index="position", columns="step", values="contribution")
    np.testing.assert_array_equal(ax.images[0].get_array().filled(0), table)
    names = {tick.get_position()[1]: tick.get_text() for tick in ax.get_yticklabels()}
    assert names == dict(zip(healthy.stages["position"], healthy.stages["line"], strict=True))


def test_a_long_run_keeps_its_largest_residual(ax):
    long = run("ssp22", "detest-a1", steps=1001)
    shown = plots.plot_residuals(long, ax).images[0].get_array()
    assert shown.shape[1] <= 400
    assert shown.max() == long.stages["residual"].max()


def test_the_budgets_bars_are_its_parts(healthy, ax):
    made = budget(healthy)
    plots.plot_budget(made, ax)
    unit = float(ax.get_xlabel().split("units of ")[1].split()[0])
    assert [bar.get_width() * unit for bar in ax.containers[0]] == pytest.approx(
        made.by_source["at_end"].tolist(), rel=1e-12, abs=0
    )
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert names[: len(made.by_source) + 1] == [*made.by_source["source"], made.by_line["line"][0]]


def test_growth_shows_the_ensemble_and_the_least_squares_line(healthy, ax):
    study = growth(healthy, ensemble=3)
    plots.plot_growth(study, ax)
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == study.table["high"].max()
    (fit,) = (line for label, line in curves(ax).items() if label.startswith("fit"))
    fitted = study.table[study.table["steps"] >= 5]
    expected = np.polyfit(np.log(fitted["elapsed"]), np.log(fitted["typical"]), 1)
    assert np.polyfit(*np.log(fit.get_xydata()).T, 1) == pytest.approx(expected)


def test_invariants_end_at_their_measured_drift(healthy, ax):
    energy = curves(plots.plot_invariants(healthy, ax))["energy"]
    assert energy.get_ydata()[-1] == abs(growth(healthy, ensemble=0).invariants["energy"])


@pytest.mark.parametrize(
    ("plot", "options", "advice"),
    [
        (plots.plot_error_growth, {"record": "end"}, "record='steps'"),
        (plots.plot_residuals, {"record": "steps"}, "record='stages'"),
        (plots.plot_estimates, {}, "Give a tolerance"),
        (plots.plot_invariants, {}, "no invariants"),
    ],
)
def test_missing_records_are_named(plot, options, advice, ax):
    with pytest.raises(InputError, match=advice):
        plot(run("rk4", "detest-a1", steps=20, **options), ax)


@pytest.mark.parametrize(
    "plot",
    [plots.plot_error_tolerance, plots.plot_error_growth, plots.plot_residuals, plots.plot_budget],
)
def test_no_label_is_clipped_and_the_legend_covers_none(plot, healthy, ax):
    plot(healthy, ax).figure.draw_without_rendering()
    everything, frame = ax.get_tightbbox(), ax.figure.bbox.padded(1)
    assert frame.contains(*everything.min)
    assert frame.contains(*everything.max)
    if legend := ax.get_legend():
        assert legend.get_window_extent().y1 <= ax.xaxis.label.get_window_extent().y0


def test_stages_read_in_parts_give_the_same_plot_and_findings(example, ax, monkeypatch):
    where = {"method": "euler-extrap-12@butcher", "tol": 1e-12}
    whole, said = plots.plot_residuals(example, ax, **where).images[0].get_array(), findings(example)
    monkeypatch.setattr(views, "_BATCH_ROWS", 9973)
    np.testing.assert_array_equal(plots.plot_residuals(example, ax, **where).images[1].get_array(), whole)
    assert findings(example) == said
