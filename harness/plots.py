"""Every plot. Each takes an optional `ax`, and returns the axes it drew on."""

from harness.reporting.plots.budget import plot_budget, plot_growth, plot_invariants
from harness.reporting.plots.comparison import plot_error_tolerance, plot_steps_tolerance, plot_work_error
from harness.reporting.plots.diagnosis import plot_diagnosis
from harness.reporting.plots.method import plot_family, plot_lines
from harness.reporting.plots.pseudospectrum import plot_pseudospectrum
from harness.reporting.plots.region import plot_region
from harness.reporting.plots.run import plot_error_growth, plot_estimates, plot_residuals, plot_step_sizes

__all__ = [
    "plot_budget",
    "plot_diagnosis",
    "plot_error_growth",
    "plot_error_tolerance",
    "plot_estimates",
    "plot_family",
    "plot_growth",
    "plot_invariants",
    "plot_lines",
    "plot_pseudospectrum",
    "plot_region",
    "plot_residuals",
    "plot_step_sizes",
    "plot_steps_tolerance",
    "plot_work_error",
]
