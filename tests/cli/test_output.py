"""What the command prints, in any encoding and into a file."""

import io
import sys

import pytest

from harness.cli import output
from harness.cli.app import main


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp932", "utf-8"])
@pytest.mark.parametrize(
    "command", ["run dp54 detest-a3 --tol 1e-6 --budget", "analyze rk4", "run --tol 1 x ε·∮", "run --help"]
)
def test_it_prints_in_any_encoding(encoding, command, monkeypatch, no_true_solution):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    stream.flush()
    text = stream.buffer.getvalue().decode(encoding)
    assert stream.errors == "strict" and (stop.value.code or 0) == 2 * command.endswith("∮")
    if command.endswith("∮"):
        assert encoding != "ascii" or "eps*\\u222e" in text
    else:
        assert len(text) > 200 and "\\u" not in text


def test_only_long_work_shows_progress_in_a_file(monkeypatch, capsys):
    now = [0]
    monkeypatch.setattr(output.time, "monotonic", lambda: now[0])
    with output.progress("Running") as advance:
        for now[0] in range(12):
            advance(now[0] / 20)
    assert capsys.readouterr() == ("", "[5 s] Running: 25%\n[10 s] Running: 50%\n")
