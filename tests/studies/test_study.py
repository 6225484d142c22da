import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.errors import InputError
from harness.studies.study import command_for, make_study

BASE = {"methods": ["dp54"], "problems": ["detest-a1"]}
FILE = 'methods = ["dp54", "bs32"]  # é\nproblems = "detest-a1"\ntol = "1e-4..1e-6"\nmax_steps = "500"\n'


def values(name, **options):
    return [getattr(each, name) for each in make_study(None, BASE | options).settings]


@pytest.mark.parametrize(
    ("tol", "expected"),
    [
        ("1e-4..1e-7", [1e-4, 1e-5, 1e-6, 1e-7]),
        ("1e-23..1e-21", [1e-23, 1e-22, 1e-21]),
        ("0.05 .. 3e-4", [1e-2, 1e-3]),
        ("1e\u22124, 1e-6", [1e-4, 1e-6]),
        ("1e-4,1e-6", [1e-4, 1e-6]),
        ("0.1,0.01", [0.1, 0.01]),
        (["1e-4..1e-5", 1e-5, 2e-6], [1e-4, 1e-5, 2e-6]),
        (np.array([1e-3, 1e-4]), [1e-3, 1e-4]),
        (np.float64(1e-3), [1e-3]),
    ],
)
def test_tolerances(tol, expected):
    assert values("tol", tol=tol) == expected


def test_steps_double_and_precisions_are_the_outer_axis():
    options = {"steps": "10..50", "precision": ["float32", 80]}
    assert values("steps", **options) == [10, 20, 40] * 2
    assert values("precision", **options) == ["float32"] * 3 + ["80"] * 3


def test_a_range_of_atol_is_paired_with_rtol_and_a_list_is_by_component():
    assert values("atol", rtol="1e-3..1e-4", atol="1e-6..1e-7") == [1e-6, 1e-7]
    assert values("tolerance", rtol=0, atol="1e-6..1e-7") == [1e-6, 1e-7]
    assert values("atol", rtol="1e-3..1e-4", atol=[1e-6, 1e-7]) == [(1e-6, 1e-7)] * 2


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "exactly one"),
        ({"tol": 1e-6, "steps": 10}, "exactly one"),
        ({"tol": []}, "empty"),
        ({"tol": 0}, "positive"),
        ({"tol": "nan"}, "positive"),
        ({"tol": "1e-4..0"}, "positive"),
        ({"tol": "1e-4..inf"}, "finite"),
        ({"tol": "1e-4...1e-6"}, "a range"),
        ({"tol": True}, "a range"),
        ({"tol": "2e-4..9e-4"}, "No power of ten"),
        ({"tol": "1,5e-8"}, "decimal comma"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": "0..8"}, "range of steps"),
        ({"rtol": "1e-3..1e-5", "atol": "1e-6..1e-7"}, "paired"),
        ({"tol": 1e-6, "forms": ["bucher"]}, "butcher"),
        ({"tol": 1e-6, "maxsteps": 5}, "max_steps"),
        ({"tol": 1e-6, "method": "rk4"}, "twice"),
        ({"tol": 1e-6, "t_shift": "no"}, "true or false"),
        ({"tol": "1..1e-300", "precision": range(4, 900)}, "limit is 100,000"),
    ],
)
def test_bad_studies_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        make_study(None, BASE | options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_saved_on_windows_is_the_same_study(encoding):
    Path("s.toml").write_bytes(f"```toml\n{FILE}\n```".replace("\n", "\r\n").encode(encoding))
    expected = {"methods": ["dp54", "bs32"], "tol": [1e-4, 1e-5, 1e-6], "max_steps": 500}
    assert make_study("s.toml", {}) == make_study(None, BASE | expected)


def test_keywords_replace_a_files_keys_and_its_kind_of_accuracy():
    Path("s.toml").write_text(FILE, "utf-8")
    study = make_study("s.toml", {"methods": "rk4", "steps": 8, "record": None})
    assert study == make_study(None, BASE | {"methods": ["rk4"], "steps": 8, "max_steps": 500})


def test_paths_in_a_study_file_start_from_its_folder():
    Path("in").mkdir()
    Path("in/s.toml").write_text(
        'methods = ["m.rk@butcher", "dp54"]\nproblems = ["p.py", "heat"]\ntol = 1e-3'
    )
    study = make_study("in/s.toml", {})
    assert (study.methods, study.problems) == (["in/m.rk@butcher", "dp54"], ["in/p.py", "heat"])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('methods = "dp54"\ntol = 1e-4..1e-6', "line 2.*quotes"),
        ("[study]\ntol = 1", r"no \[tables\]"),
        ("methods = [{A = 1}]", "list of names"),
        ("tol = " + "[" * 5000, "not valid TOML"),
        ("#" * 2**21, "limit"),
    ],
    ids=range(5),
)
def test_a_bad_study_file_is_named_with_the_cause(text, said):
    Path("s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{said}"):
        make_study("s.toml", {})


_SCALARS = st.floats() | st.integers() | st.booleans() | st.text("0123456789e-.,n ", max_size=12)
_KEYS = st.sampled_from(["tol", "rtol", "atol", "steps", "precision", "forms", "record", "first_step"])


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.dictionaries(_KEYS, st.recursive(_SCALARS, st.lists, max_leaves=3), max_size=3))
def test_any_values_give_a_study_or_a_clear_error(options):
    try:
        study = make_study(None, BASE | options)
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert all(each.steps or each.tolerance > 0 for each in study.settings)


def test_the_command_quotes_names_and_is_none_for_objects():
    command = command_for(
        None, {"methods": ["a b.rk"], "problems": "heat", "tol": 1e-3, "budget": False}, "o"
    )
    assert shlex.split(command) == [
        *("harness", "sweep", "--method", "a b.rk", "--problem", "heat"),
        *("--tol", "0.001", "--no-budget", "--out", "o"),
    ]
    assert command_for(None, {"methods": [object()]}, None) is None
