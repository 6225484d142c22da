import csv
import random
import re
import warnings
from decimal import Context, Decimal
from fractions import Fraction

import pytest
from scipy.integrate import DOP853, RK23, RK45

import harness
from harness.analysis.audit import audit, quick_faults
from harness.errors import HarnessWarning
from harness.methods.catalogue import SAMPLES
from harness.methods.language import parse_scheme
from harness.methods.lookup import as_scheme, forms_of
from harness.methods.order import orders
from harness.methods.tableau import tableau_of

# Carpenter and Kennedy, NASA TM 109112 (1994), solution 3.
CK_A = ["0", "-567301805773/1357537059087", "-2404267990393/2016746695238", "-3550918686646/2091501179385"]
CK_A += ["-1275806237668/842570457699"]
CK_B = ["1432997174477/9575080441755", "5161836677717/13612068292357", "1720146321549/2090206949498"]
CK_B += ["3134564353537/4481467310338", "2277821191437/14882151754819"]
# Rounding to float64 moves a number by about 4e-17 of itself.
FLOAT64_DIGITS = pytest.approx(16.4, abs=1)


def arrays_of(name, *keys):
    tableau = tableau_of(as_scheme(name))
    return {"A": [list(row) for row in tableau.A]} | {
        key: list(getattr(tableau, key)) for key in ("b", *keys)
    }


def rounded(value, digits):
    if isinstance(value, dict):
        return {key: rounded(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item, digits) for item in value]
    exact = Fraction(value)
    return str(Context(prec=digits).divide(Decimal(exact.numerator), Decimal(exact.denominator)))


def faulty_run(method, problem, match, **settings):
    with pytest.warns(HarnessWarning, match=match):
        return harness.run(method, problem, record="end", **settings)


@pytest.fixture
def problem(tmp_path):
    def write(slope, y0, end):
        (tmp_path / "problem.py").write_text(
            f"def f(t, y):\n    return {slope}\ny0 = {y0}\nt_span = (0, {end})\n"
        )
        return tmp_path / "problem.py"

    return write


# The audit of order 14 takes several seconds.
@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "feagin1412"])
def test_a_catalogue_method_is_sound(name):
    found = audit(name)
    assert (found.order, found.embedded_order) == orders(as_scheme(name))[:2]
    assert (found.faults, found.repaired) == ((), None)


@pytest.mark.parametrize("name", ["dp54", "ssp54", "ck54", "parsani53", "rkc2-9", "euler-extrap-6"])
def test_no_form_makes_a_fault(name):
    assert not any(quick_faults(as_scheme(name, form)) for form in forms_of(name))


@pytest.mark.parametrize(
    ("method", "expected"), [(RK23, (3, 2, None)), (RK45, (5, 4, None)), (DOP853, (8, 5, FLOAT64_DIGITS))]
)
def test_scipy_classes_are_sound(method, expected):
    found = audit(method)
    assert (found.order, found.embedded_order, found.accurate_digits, found.faults) == (*expected, ())


@pytest.mark.parametrize("name", ["dp54", "pd87", "euler-extrap-8"])
@pytest.mark.parametrize("digits", [7, 11, 16])
def test_accurate_digits_follow_the_rounding(name, digits):
    found = audit(rounded(arrays_of(name, "c", "bhat"), digits))
    assert (found.order, found.embedded_order) == orders(as_scheme(name))[:2]
    assert abs(found.accurate_digits - digits) <= 1
    assert len(found.faults) == (digits < 16)


def test_the_stated_miss_is_where_the_error_levels_off_when_weights_cancel(problem):
    arrays = rounded(arrays_of("euler-extrap-8"), 7)
    miss = float(re.search(r"miss by up to (\S+)\. ", audit(arrays).faults[0])[1])
    assert 0.3 < faulty_run(arrays, problem("y", [1], 1), "digits", steps=20).global_error / miss < 3


def test_padded_digits_are_not_taken_for_accurate_ones():
    short = rounded(arrays_of("dp54"), 10)
    short["b"] = [Fraction(b) + Fraction(7, 10**30) for b in short["b"]]
    short["A"] = [[Fraction(a) + Fraction(7, 10**30) for a in row] for row in short["A"]]
    found = audit(short)
    assert (found.order, found.accurate_digits) == (5, 10)
    assert "30 digits are printed" in found.notes[0]


def test_a_high_order_is_checked_on_a_sample_and_says_so(monkeypatch):
    monkeypatch.setattr("harness.analysis.auditing.residuals.MAX_WORK", 100_000)
    found = audit("midpoint-extrap-16")
    assert (found.order, found.embedded_order, found.checked_order) == (16, 14, 7)
    assert "Past order 7" in found.notes[0]


@pytest.mark.parametrize("name", ["rk4", "fehlberg54", "bs54"])
@pytest.mark.parametrize("seed", range(6))
def test_a_planted_typo_is_named_and_mended(name, seed):
    draw = random.Random(f"{name}{seed}")
    arrays = arrays_of(name)
    i = draw.randrange(1, len(arrays["b"]) - (name == "bs54"))
    j = draw.randrange(i)
    right = arrays["A"][i][j]
    arrays["A"][i][j] = draw.choice([-right, 10 * right, right]) + draw.choice([1, 0]) * Fraction(3, 10**9)
    if arrays["A"][i][j] == right:
        arrays["A"][i][j] += Fraction(1, 7)
    found = audit(arrays)
    assert len(found.faults) == 1 and found.faults[0].startswith(f"A[{i + 1},{j + 1}]")
    assert tableau_of(found.repaired).A[i][j] == right
    assert quick_faults(as_scheme(arrays)) == found.faults


def test_a_typo_that_enters_its_first_condition_squared_is_found():
    arrays = arrays_of("pd87")
    arrays["A"][4][2] = 0
    assert (
        audit(arrays)
        .faults[0]
        .startswith("A[5,3] (A[4,2] counting from 0) is 0 and should probably be -75/64")
    )


def test_a_typo_among_radicals_is_mended_exactly():
    gill = {
        "A": [["1/2"], ["(sqrt(2) - 1)/2", "1 - 1/sqrt(2)"], [0, "-1/sqrt(2)", "1 + 1/sqrt(2)"]],
        "b": ["1/6", "(2 - sqrt(2))/6", "(2 + sqrt(2))/6", "1/6"],
    }
    typed = gill | {"b": ["1/6", "(2 - sqrt(3))/6", "(2 + sqrt(2))/6", "1/6"]}
    assert audit(typed).repaired == as_scheme(gill)


def test_a_wrong_digit_deep_in_a_long_decimal_is_found():
    arrays = rounded(arrays_of("cashkarp54"), 60)
    right = arrays["b"][2]
    arrays["b"][2] = right[:30] + str((int(right[30]) + 1) % 10) + right[31:]
    found = audit(arrays)
    assert (found.order, found.accurate_digits) == (5, 29)
    assert found.faults[0].startswith("b[3]") and audit(found.repaired).accurate_digits >= 59


def test_a_typo_in_a_recurrence_is_mended_in_place():
    ssp33 = "y2 = u + h*f(u)\ny3 = 3/4*u + 1/4*(y2 + h*f(y2))\nu_new = (u + 2*(y3 + h*f(y3)))/3"
    for old, new, line in [("3/4", "3/5", "y3"), ("/3", "/30", "u_new")]:
        found = audit(parse_scheme(ssp33.replace(old, new)))
        assert f"line that sets {line}" in found.faults[0]
        assert (found.order, found.intended_order, found.repaired.body) == (0, 3, ssp33)


@pytest.mark.parametrize(
    ("arrays", "fault"),
    [
        ({"A": [[1]], "b": ["0.2", "0.3"]}, "weights b sum to 0.5"),
        ({"A": [[1]], "b": ["0.5", "0.5"], "bhat": ["0.5", "0.5"]}, "always zero"),
    ],
)
def test_a_fault_with_no_known_cure_is_reported_without_a_repair(arrays, fault):
    found = audit(arrays)
    assert fault in found.faults[0] and found.repaired is None


def test_a_low_order_method_is_not_accused_of_missing_a_higher_one():
    assert audit({"A": [["0.9"]], "b": ["1/2", "1/2"]}).faults == ()


def test_a_large_method_is_checked_before_a_run_by_its_sums():
    sound = as_scheme("ssp2-200")
    assert quick_faults(sound) == ()
    typed = parse_scheme(sound.body.replace("f(y7)", "f(t + h, y7)"))
    assert "node c[7]" in quick_faults(typed)[0]


def test_a_wrong_error_weight_multiplies_the_steps(problem):
    arrays = arrays_of("dp54", "e")
    arrays["e"][4] = Fraction(-686, 13487)
    found = audit(arrays)
    assert len(found.faults) == 1 and found.repaired == as_scheme("dp54@butcher")
    assert float(sum(arrays["e"])) == pytest.approx(2.4e-9, rel=0.01)
    assert all(part in found.faults[0] for part in ("e[5]", "-17253/339200", "sum to 2.4e-09"))
    oscillator, settings = (
        problem("[y[1], -y[0]]", [1, 0], 2),
        {"rtol": 1e-12, "atol": 1e-12, "controller": "scipy"},
    )
    slow = faulty_run(arrays, oscillator, r"e\[5\]", **settings)
    fast = harness.run(found.repaired, oscillator, record="end", **settings)
    assert (slow.accepted, fast.accepted) == pytest.approx((4310, 119), rel=0.02)


def test_a_wrong_last_node_shows_only_where_f_depends_on_t(problem):
    arrays = arrays_of("dp54", "c", "e")
    arrays["c"][-1] = 0
    found = audit(arrays)
    assert (found.order, len(found.faults)) == (5, 1) and "node c[7]" in found.faults[0]
    for slope, slowed in (("y + t", True), ("y", False)):
        wrong = faulty_run(arrays, problem(slope, [1], 1), "node", tol=1e-6)
        right = harness.run(found.repaired, problem(slope, [1], 1), record="end", tol=1e-6)
        assert wrong.accepted > 10 * right.accepted if slowed else wrong.y == right.y


@pytest.mark.parametrize("keys", [("e",), ("c", "bhat")])
def test_a_dropped_digit_in_a_denominator_is_named(problem, keys):
    arrays = arrays_of("pd87", *keys)
    right = Fraction(-12992083, 490766935)
    i, j = next((i, row.index(right)) for i, row in enumerate(arrays["A"]) if right in row)
    arrays["A"][i][j] = Fraction(-12992083, 49076693)
    found = audit(arrays)
    assert len(found.faults) == 1 and "should probably be -12992083/490766935" in found.faults[0]
    assert (found.order, found.intended_order) == (1, 8)
    assert tableau_of(found.repaired).A == tableau_of(as_scheme("pd87")).A
    assert faulty_run(arrays, problem("-y", [1], 1), rf"A\[{i + 1},{j + 1}\]", steps=10).global_error > 1e-5


@pytest.mark.parametrize(("given", "named"), [("e", "bhat"), ("bhat", "e")])
def test_error_weights_and_embedded_weights_that_changed_places(problem, given, named):
    arrays = arrays_of("tsit54", given)
    arrays[named] = arrays.pop(given)
    found = audit(arrays)
    assert (found.embedded_order, found.intended_embedded_order, len(found.faults)) == (0, 4, 1)
    assert found.repaired == as_scheme("tsit54@butcher")
    assert faulty_run(arrays, problem("-y", [1], 1), "entered as bhat", tol=1e-2).accepted > 50


def test_seven_digit_low_storage_coefficients_level_the_error_off(problem):
    arrays, growth = rounded({"A": CK_A, "B": CK_B}, 7), problem("y", [1], 1)
    found = audit(arrays)
    assert (found.order, found.accurate_digits) in [(4, 7), (4, 8)]
    errors = [faulty_run(arrays, growth, "digits", steps=steps).global_error for steps in (200, 400)]
    assert 1e-8 < errors[1] < 1e-6 and errors[0] == pytest.approx(errors[1], rel=0.01)
    assert found.repaired.body.count("du =") == 5
    assert harness.run(found.repaired, growth, steps=400, record="end").global_error < 1e-12


def test_published_files_have_their_stages_orders_and_faults(shared, monkeypatch):
    # All trees up to order 10; order 14 is sampled.
    monkeypatch.setattr("harness.analysis.auditing.residuals.MAX_WORK", 1_000_000)
    faults = {"rk1412.txt": "c[13] counting from 0", "rk_ssp_54.json": "about 10 digits"}
    with (shared / "tableaus" / "SOURCES.tsv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["stages"] != "-"]
    for row in rows:
        path = shared / "tableaus" / row["file"]
        with warnings.catch_warnings(action="error"):
            # Only these files leave the reader something to guess.
            guesses = {
                "rktk": "read by position",
                "rk87_13m.json": "the second are propagated",
                "10s4pDIRKLinear.mat": "runs in the form of its tableau",
            }
            for guess in filter(None, map(guesses.get, path.parts[-2:])):
                warnings.filterwarnings("ignore", f".*{guess}")
            found = audit(path)
        stages, order, embedded = (row[key].split()[0] for key in ("stages", "order", "embedded order"))
        assert found.stages == int(stages) + ("FSAL" in row["stages"]), path
        assert (str(found.order), str(found.embedded_order or "-")) == (order, embedded), path
        assert [faults[path.name] in fault for fault in found.faults] == [True] * (path.name in faults), path


@pytest.mark.parametrize(("keys", "order"), [({"order": 4}, None), ({"Order": "4(5)"}, None), ({}, 4)])
def test_an_order_below_the_stated_one_is_a_fault(keys, order):
    b = ["1/6", "1/3", "1/3", "1/6"]
    right, slipped = ({"A": [["1/2"], row, [0, 0, 1]], "b": b} for row in ([0, "1/2"], ["1/2", 0]))
    assert audit(slipped).faults == audit(right | keys, order).faults == ()
    found = audit(slipped | keys, order)
    assert found.order == 2 and "should have order 4" in found.faults[0] and found.repaired is None
