import ast
import subprocess
import sys
from pathlib import Path

import pytest

import harness

ROOT = Path(__file__).parents[1]


def test_type_checkers_see_the_objects_that_programs_get():
    declared = {}
    exec(
        Path(harness.__file__).with_suffix(".pyi").read_text(encoding="utf-8"),
        {"__package__": "harness"},
        declared,
    )
    declared = {name: value for name, value in declared.items() if not name.startswith("__")}
    assert declared == {name: getattr(harness, name) for name in harness.__all__}


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="lockstep"):
        _ = harness.lockstep


@pytest.mark.parametrize("module", [harness, harness.plots, harness.theory])
def test_every_public_name_has_a_docstring_and_is_in_the_manual(module):
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in module.__all__:
        # A dataclass without a docstring is given its signature as one.
        assert not (getattr(module, name).__doc__ or f"{name}(").startswith(f"{name}("), name
        assert f"`{name}" in manual or f".{name}" in manual, name


def test_help_loads_no_numerical_library():
    script = "import sys, harness.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded and not {"numpy", "pandas", "mpmath", "gmpy2", "flint"} & set(loaded)


def test_experiments_use_the_public_api_only():
    # These measure a part that has no public name: a reader, the engine, one exact step, a solver's call.
    of_parts = ("fuzz/*.py", "benchmarks/speed.py", "families/*.py", "diagnosis/solvers/__main__.py")
    for path in (ROOT / "experiments").rglob("*.py"):
        if any(map(path.match, of_parts)):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("harness"):
                public = sys.modules.get(node.module, harness).__all__
                assert node.module in ("harness", "harness.plots", "harness.theory"), path
                assert {alias.name for alias in node.names} <= set(public), path
