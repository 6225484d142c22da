"""The page of a checked script."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from harness.blame.result import Blame, Mark, RhsLine
from harness.frontends.result import Check
from harness.frontends.watching import watch
from harness.reporting.check.figure import solve_figure
from harness.reporting.check.report import write_check_report


@pytest.fixture(scope="module")
def solves():
    with watch(curves=True) as watched:
        solve_ivp(lambda t, y: -y, (0, 1), [1.0])
        solve_ivp(lambda t, y: -y / 10 + 5 * (20 < t < 20.5), (0, 30), [0.0], method="LSODA")
    return tuple(watched)


def test_the_page_leads_with_the_wrong_answer_and_its_edit(solves, tmp_path):
    mark = Mark("<b>f.py", 1, "return <b>1 - exp(-x)", 10, "1 - exp(-x)")
    first = replace(solves[0], blame=Blame((RhsLine(0.97, mark, (), 0, 8.0, 1.0),)))
    page = write_check_report(Check("<i>.py", (first, solves[1])), tmp_path).read_text(encoding="utf-8")
    opening = re.sub("<[^>]*>", " ", page[page.index("<body") : page.index("<img")])
    assert len(opening.split()) < 150 and all(text in opening for text in ("wrong", "missed-feature", "Edit"))
    assert "97%" in page and "return &lt;b&gt;1 - exp(-x)" in page and "<i>" not in page
    assert sorted(path.name for path in (tmp_path / "figures").glob("*.pdf")) == [
        "solve-1.pdf",
        "solve-2.pdf",
    ]


def test_the_true_curve_shows_the_pulse_that_the_solve_passed_over(solves):
    solution, _, steps = solve_figure(solves[1]).axes
    true, returned = (line.get_ydata() for line in solution.lines)
    assert true.max() == pytest.approx(50 * (1 - np.exp(-0.05)), rel=0.01) and not returned.any()
    assert steps.lines[0].get_ydata()[:-1].sum() == pytest.approx(30)
