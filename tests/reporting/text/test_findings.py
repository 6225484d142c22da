import re
from dataclasses import replace

import pytest

from harness.methods.lookup import as_scheme
from harness.reporting.text.findings import MOST_SERIES, findings
from harness.roundoff.lockstep import run


def figures(pattern, text):
    return [float(found.replace(",", "")) for found in re.search(pattern, text).groups()]


def test_the_papers_three_behaviours_are_told_with_their_reasons(example):
    converges, stalls, why_stall, crawls, why_crawl = findings(example)
    rows = example.summary.set_index(["method", "tol"])
    assert "fehlberg54 completes at every tolerance from 1e-6 to 1e-12. It converges" in converges
    (least,) = figures(r"falls from \S+ to (\S+)", converges)
    assert least == pytest.approx(rows["global_error"]["fehlberg54", 1e-12], rel=0.05, abs=0)

    assert "completes at tolerance 1e-6 and 1e-8 and stalls at tolerance 1e-11 and 1e-12" in stalls
    seen, true, M0_eps = figures(
        r"typically (\S+), but in exact arithmetic it is (?:below )?(\S+):.*M0·ε is (\S+)", why_stall
    )
    assert true < 1e-20 < 1e-12 < seen < 3 * M0_eps
    assert "in vain" in why_stall
    assert re.search(r"largest in .*(y9|y10|T9|T10)", why_stall)

    steps = figures(r"It crawls: (\S+) steps at 1e-11 and (\S+) steps at 1e-12", crawls)
    assert steps == [rows["accepted"]["euler-extrap-12@butcher", tol] for tol in (1e-11, 1e-12)]
    assert "where fehlberg54 has" in crawls
    assert "shorter steps do lessen the noise" in why_crawl


def test_names_decide_nothing():
    swapped = as_scheme("euler-extrap-12").renamed("fehlberg54")
    assert "the estimate is roundoff" in " ".join(findings(run(swapped, "detest-d2", tol=1e-11)))


def test_a_singularity_is_not_blamed_on_roundoff(problem_file):
    said = " ".join(findings(run("dp54", problem_file("y[0]*y[0]", end=2), rtol=1e-4, record="steps")))
    assert "stalls" in said
    assert "does not mislead it" in said
    assert "is roundoff" not in said


def test_a_noisy_f_is_not_blamed_on_the_method(problem_file):
    said = " ".join(findings(run("dp54", problem_file("-((1e8 + y[0]) - 1e8)", end=0.05), tol=1e-13)))
    assert "f itself may be noisy" in said


def test_no_reason_is_given_without_records():
    said = " ".join(findings(run("euler-extrap-12", "detest-d2", tol=1e-11, record="end")))
    assert "harness diagnose" in said
    assert "is roundoff" not in said


def test_a_crawl_shows_in_the_step_counts_alone():
    tolerances = (1e-6, 1e-8, 1e-11, 1e-12)
    runs = [run("euler-extrap-12@butcher", "detest-d2:t_end=5", tol=tol, record="end") for tol in tolerances]
    assert f"It crawls: {runs[-1].accepted} steps at 1e-12" in findings(runs)[0]


def test_a_low_order_pair_does_not_crawl():
    said = findings([run("bs32", "detest-a3:t_end=2", tol=tol) for tol in (1e-3, 1e-5, 1e-7)])
    assert len(said) == 1
    assert "It converges" in said[0]


def test_fixed_steps_name_where_roundoff_takes_over():
    runs = [run("rk4", "linear", steps=n, precision="float32", record="end") for n in (2, 4, 200, 400)]
    assert "Roundoff exceeds truncation with 200 and 400 steps" in findings(runs)[0]


def test_of_many_series_those_in_trouble_come_first():
    sound = run("dp54", "detest-d2", tol=1e-4, record="end")
    copies = [replace(sound, scheme=sound.scheme.renamed(f"copy-{i}")) for i in range(MOST_SERIES + 3)]
    said = findings([*copies, run("euler-extrap-12", "detest-d2", tol=1e-11, record="end")])
    assert f"There are {MOST_SERIES + 4} series" in said[0]
    assert "euler-extrap-12 stalls" in said[1]
    assert len(said) == MOST_SERIES + 2
