import pytest

from harness.reporting.plots.style import new_figure
from harness.roundoff.lockstep import run
from harness.studies.sweep import sweep

ORBIT = "detest-d2:t_end=5"


@pytest.fixture
def ax():
    return new_figure((6.4, 5.2)).add_subplot()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The paper's example on a quarter of its span."""
    methods = ["fehlberg54", "euler-extrap-12", "euler-extrap-12@butcher"]
    folder = tmp_path_factory.mktemp("example")
    return sweep(
        methods=methods, problems=[ORBIT], tol=[1e-6, 1e-8, 1e-11, 1e-12], out=folder, jobs=1, budget=False
    )


@pytest.fixture(scope="session")
def healthy():
    return run("dp54", ORBIT, tol=1e-8)


@pytest.fixture
def problem_file(tmp_path):
    def write(slope, y0=1.0, end=1):
        path = tmp_path / "problem.py"
        path.write_text(f"y0 = [{y0}]\nt_span = (0, {end})\ndef f(t, y):\n    return [{slope}]\n")
        return path

    return write
