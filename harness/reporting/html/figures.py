"""Choosing and drawing the figures of a report. Their number is bounded, however many runs there are."""

import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from PIL import Image

from harness.reporting.html import interactive
from harness.reporting.plots import budget as budget_plots
from harness.reporting.plots import comparison as comparison_plots
from harness.reporting.plots import run as run_plots
from harness.reporting.plots import style
from harness.reporting.plots.diagnosis import plot_diagnosis
from harness.reporting.plots.region import plot_region
from harness.reporting.views import RunView, distinct, grouped
from harness.studies.results import Results

FOLDER = "figures"
MOST_COMPARISONS, MOST_RUNS, MOST_REGIONS = 12, 3, 6
# With more comparisons than this, each leaves out its plot of steps.
_FEW_COMPARISONS = 4
# A region takes seconds to draw from about this many stages on.
MOST_REGION_STAGES = 150
# Anti-aliased lines in a few colours look the same in a palette of this size, in a third of the bytes.
_PAGE_COLOURS = 128

CAPTIONS = {
    "error-tolerance": "Error against tolerance. Crosses above the curves are runs that stopped early.",
    "work-error": "Error against work.",
    "steps-tolerance": "Steps against tolerance. A method that crawls turns sharply upwards.",
    "step-sizes": "The step size along the run.",
    "estimates": "The error estimate of each step tried. Where the one seen lies far above the exact one, "
    "roundoff sets the step.",
    "error-growth": "Roundoff in time, observed and predicted. M·ε is about the most that one step can make: "
    "ε is the spacing of numbers at 1, and M the largest factor by which the method amplifies a rounding.",
    "residuals": "The residual of each line of the scheme in each step.",
    "contributions": "Each line's residual times its gain |Q_j|: what it can add to the step's error.",
    "budget": "The roundoff error at the end, by source and by line. A share is a part's component along the "
    "whole error, so one that cancels others is negative.",
    "growth": "Accumulated roundoff, with runs whose initial values differ in their last bits. A problem "
    "that stretches errors, as an orbit does, can carry them above their sum.",
    "invariants": "How far roundoff alone has moved the problem's invariants.",
    "diagnosis": "One step from where the trouble is, tried at ever smaller sizes.",
    "region": "The stability region, coloured by the largest gain |Q_j(z)| of any line. M is its maximum.",
}

Draw = Callable[[Axes], object]


@dataclass(frozen=True)
class Picture:
    """A figure on the page. `name` is that of its files, `png` the image in base64, and `plot` the
    interactive plot that takes its place in a browser that runs scripts.
    """

    name: str
    caption: str
    png: str
    plot: dict[str, Any] | None = None


@dataclass
class Gallery:
    """Draws figures into a results folder, and keeps the list of the files."""

    results: Results
    kinds: tuple[str, ...] = ("png",)
    written: list[Path] = field(default_factory=list)

    def comparisons(self, runs: Sequence[RunView]) -> tuple[list[tuple[str, list[Picture]]], int]:
        """Titled groups of plots, and the number of groups left out."""
        groups = list(_groups_to_compare(runs))
        shown = []
        for group in groups[:MOST_COMPARISONS]:
            known = any(run["global_error"] > 0 for run in group)
            error = "global_error" if known else "roundoff_error"
            where = {"run": [run["run"] for run in group]}
            plots = {
                "error-tolerance": (
                    partial(comparison_plots.plot_error_tolerance, error=error),
                    "tol",
                    error,
                ),
                "work-error": (partial(comparison_plots.plot_work_error, error=error), "evaluations", error),
                "steps-tolerance": (partial(comparison_plots.plot_steps_tolerance), "tol", "accepted"),
            }
            if not any(run.adaptive for run in group):
                del plots["error-tolerance"], plots["steps-tolerance"]
            elif len(groups) > _FEW_COMPARISONS:
                del plots["steps-tolerance"]
            problem = group[0]["problem"]
            subject = problem if len(groups) > 1 else ""
            pictures = []
            for kind, (plot, x, y) in plots.items():
                explorable = interactive.comparison(comparison_plots.curves(runs, where, x == "tol"), x, y)
                pictures.append(
                    replace(self._draw(kind, subject, partial(plot, self.results, **where)), plot=explorable)
                )
            shown.append((problem, pictures))
        return shown, len(groups) - len(shown)

    def details(self, run: RunView, alone: bool, has_trouble: bool) -> list[Picture]:
        """The figures of one run, as far as it has the records for them.

        In a sweep, those of its steps and lines are drawn only where there is trouble to explain.
        """
        results, name = self.results, run["run"]
        residuals = partial(run_plots.plot_residuals, results, run=name)
        plots: dict[str, Draw] = {}
        if (diagnosis := results.diagnosis(name)) and diagnosis.get("probe"):
            plots["diagnosis"] = partial(plot_diagnosis, diagnosis)
        if run.has("steps") and run["accepted"] and (alone or run.completed):
            plots["error-growth"] = partial(run_plots.plot_error_growth, results, run=name)
        if run.has("steps") and run.adaptive and (alone or has_trouble):
            plots["step-sizes"] = partial(run_plots.plot_step_sizes, results, run=name)
            plots["estimates"] = partial(run_plots.plot_estimates, results, run=name)
        if run.has("stages") and (alone or has_trouble):
            plots |= {"residuals": residuals} if alone else {}
            plots["contributions"] = partial(residuals, show="contribution")
        if run.budget is not None and run.budget.blame is not None:
            plots["budget"] = partial(budget_plots.plot_budget, results, run=name)
        if run.growth is not None:
            plots["growth"] = partial(budget_plots.plot_growth, run.growth)
            if run.growth.invariants:
                plots["invariants"] = partial(budget_plots.plot_invariants, run.growth)
        return [
            self._draw(kind, "" if alone else f"{run['method']}-{name[:6]}", plot)
            for kind, plot in plots.items()
        ]

    def region(self, method: str) -> Picture | None:
        scheme = self.results.scheme(method)
        if scheme.stages > MOST_REGION_STAGES:
            return None
        return self._draw("region", method, partial(plot_region, scheme))

    def _draw(self, kind: str, subject: str, plot: Draw) -> Picture:
        name = stem = "-".join([kind, *re.findall("[a-z0-9]+", subject.lower()[-60:])])
        count = 1
        while any(path.stem == name for path in self.written):
            count += 1
            name = f"{stem}-{count}"
        figure = style.new_figure(style.TALL_INCHES)
        with warnings.catch_warnings():
            # A name in a script that the font lacks is still readable on the page around the figure.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            plot(figure.add_subplot())
            if "pdf" not in self.kinds:
                style.plain_log_labels(figure)
            paths = style.save_figure(figure, self.results.folder / FOLDER / name, self.kinds)
        self.written += paths
        small = BytesIO()
        with Image.open(paths[0]) as image:
            few = image.convert("RGB").quantize(_PAGE_COLOURS, Image.Quantize.FASTOCTREE)
        # The background has been averaged with its nearest shades, and would show as grey.
        few.putpalette([255 if level > 250 else level for level in few.getpalette() or ()])
        few.save(small, "png")
        return Picture(name, CAPTIONS[kind], b64encode(small.getvalue()).decode())


def _groups_to_compare(runs: Sequence[RunView]) -> Iterator[list[RunView]]:
    """Runs of one problem, in groups of no more series than there are colours."""
    for group in grouped(runs, "problem"):
        if len(grouped(group, "method", "precision")) <= len(style.PALETTE):
            yield group
            continue
        for part in grouped(group, "precision"):
            methods = sorted(distinct(part, "method"))
            for start in range(0, len(methods), len(style.PALETTE)):
                yield [run for run in part if run["method"] in methods[start : start + len(style.PALETTE)]]
