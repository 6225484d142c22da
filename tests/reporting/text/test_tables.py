import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from harness.errors import InputError
from harness.reporting.text.tables import to_latex, to_markdown

NAMES = ["<script>x</script>", "$a_b$", "_x_", "a|b", "*y* [z](w)", "=1+1", "a\\|b &amp; `c`"]


def test_markdown_renders_every_name_as_its_text():
    tokens = MarkdownIt("js-default", {"html": True}).parse(to_markdown(pd.DataFrame({"name": NAMES})))
    cells = [token.children for token in tokens if token.type == "inline"][1:]
    assert [[(part.type, part.content) for part in cell] for cell in cells] == [
        [("text", name)] for name in NAMES
    ]


def test_latex_escapes_text_and_sets_numbers():
    frame = pd.DataFrame(
        {"a_b": ["[1] $&%#{\\}^~<\nx", "y"], "tol": [1e-8, np.nan], "n": [12345, 7], "e": [-2.54e-3, np.inf]}
    )
    assert to_latex(frame, digits=2).splitlines()[:6] == [
        r"\begin{tabular}{lrrr}",
        r"\toprule",
        r"a\_b & tol & n & e \\",
        r"\midrule",
        r"{[}1] \$\&\%\#\{\textbackslash{}\}\textasciicircum{}\textasciitilde{}\textless{} x"
        r" & $10^{-8}$ & $12{,}345$ & $-2.5 \times 10^{-3}$ \\",
        r"y & -- & $7$ & $\infty$ \\",
    ]


def test_a_pivot_keeps_its_index(example):
    lines = to_markdown(example.summary.pivot(index="method", columns="tol", values="accepted")).splitlines()
    assert lines[0].replace(" ", "") == "|method|1e-12|1e-11|1e-8|1e-6|"
    assert lines[-1].startswith("| fehlberg54")


def test_all_seventeen_digits_are_the_numbers_own():
    values = [0.1 + 0.2, 1.2345678901234567e-12]
    cells = to_markdown(pd.DataFrame({"x": values}), digits=17).splitlines()[2:]
    assert [float(cell.strip("| ")) for cell in cells] == values


def test_runs_give_their_main_columns(healthy):
    assert f" {healthy.accepted} |" in to_markdown(healthy).splitlines()[2]
    with pytest.raises(InputError, match="digits"):
        to_latex(healthy, digits=0)
