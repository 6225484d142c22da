from collections import Counter

import pandas as pd

from experiments.diagnosis.__main__ import confusion, judge
from experiments.diagnosis.cases import FAULTS, plant
from experiments.diagnosis.solvers import __main__ as solvers
from experiments.diagnosis.solvers import faults
from experiments.diagnosis.solvers.equations import DEVELOPMENT
from harness.diagnosis.result import Cause


def test_a_quarter_of_the_cases_are_healthy_and_the_faults_share_the_rest():
    assert Counter(case.truth for case in plant(0, 32)) == {"none": 8, **dict.fromkeys(FAULTS, 3)}


def test_a_seed_fixes_the_cases():
    first, again, other = ([case.system.y0 for case in plant(seed, 4)] for seed in (0, 0, 1))
    assert first == again != other


def test_a_planted_case_is_judged():
    case = next(case for case in plant(0, 11) if case.truth == "precision-limit")
    assert judge(case)["found"] == "precision-limit"


def test_every_cause_that_a_scipy_solve_can_have_is_planted():
    planted = {fault.__name__.replace("_", "-") for fault, _ in faults.PAIRS}
    assert set(Cause) - planted == {"none", "undetermined", "coefficients", "internal-amplification"}


def test_a_fault_planted_in_a_scipy_solve_is_found_and_tabulated():
    number = faults.PAIRS.index((faults.side_effects, "RK45"))
    ((_, case),) = faults.plant(0, DEVELOPMENT, [number])
    assert "| side-effects | 1 | 1 | 1 |" in solvers.report(pd.DataFrame([solvers.judge(case)]))


def test_the_table_counts_a_miss_off_its_diagonal():
    cases = pd.DataFrame(
        {"planted": ["none", "none", "stiffness"], "found": ["none", "none", "undetermined"]}
    )
    rows = {row.split("|")[1].strip(): row.split("|")[2:-1] for row in confusion(cases).splitlines()}
    assert [cell.strip() for cell in rows["none"]] == ["2", *[""] * 9]
    assert [cell.strip() for cell in rows["stiffness"]] == [*[""] * 9, "1"]
