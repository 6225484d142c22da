import numpy as np
import pandas as pd
import pytest

from harness.analysis.spectrum import parse_spectrum, read_spectrum, scaled_spectrum
from harness.errors import HarnessWarning, InputError

VALUES = [-1.5 + 2j, -300, -0.25 - 1j]


@pytest.mark.parametrize(
    "text",
    [
        "-1.5+2i\n-300+0.0i\n-0.25-1i\n",
        "(-1.5+2j)\n(-300+0j)\n(-0.25-1j)",
        "array([  -1.5 +2.j, -300.  +0.j,\n   -0.25-1.j])",
        "3-element Vector{ComplexF64}:\n -1.5 + 2.0im\n -300.0 + 0.0im\n -0.25 - 1.0im",
        "ans =\n\n 1.0e+02 *\n\n -0.0150 + 0.0200i\n -3.0000 + 0.0000i\n -0.0025 - 0.0100i",
        "# heat\nre,im\n-1.5,2\n-300,0\n\n-0.25,-1",
        "dt = 0.1\nimag,real\n2,-1.5\n0,-300\n-1,-0.25",
        "```\nｅ = [－１.５+2i, -300, -0.25-1i]\n```",
        "re;im\n-1,5;2\n-300;0\n-0,25;-1",
        "(-1.5D0, 2.0D0)\n(-3.0D+02, 0.0D0)\n(−0.25D0, −1.0D0)",
    ],
)
def test_the_ways_in_which_programs_print_eigenvalues(text):
    assert parse_spectrum(text) == pytest.approx(VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_text_files_however_they_were_saved(tmp_path, encoding):
    (tmp_path / "s.txt").write_bytes("Réel Im\r\n-1.5 2\r\n-300 0\r\n-0.25 -1\r\n".encode(encoding))
    assert read_spectrum(tmp_path / "s.txt").tolist() == VALUES


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "values"),
    [
        (",0\n0,(-1+2j)\n1,(-1-2j)", [-1 + 2j, -1 - 2j]),
        (",0\n0,-1\n1,-20", [-1, -20]),
        (",0\n0,-3.5", [-3.5]),
        ('"","x"\n"1",-1\n"2",-20', [-1, -20]),
        ('"x"\n"1" -1+2i\n"2" -20+0i', [-1 + 2j, -20]),
        ("[1]  -1 -20\n[3] -30  -4", [-1, -20, -30, -4]),
        ("[ -1. -20.]", [-1, -20]),
        ("[-1, -20]", [-1, -20]),
        ("[np.float64(-1.0), np.float64(-20.0)]", [-1, -20]),
        ("[ -1.  -2.  -3.\n -20.]", [-1, -2, -3, -20]),
        ("lam = [-1; -20];", [-1, -20]),
        (",re,im\n0,-1.0,2.0\n1,-3.0,0.0", [-1 + 2j, -3]),
        ("mode,re,im\nslow one,-1,2\nfast,-3,0", [-1 + 2j, -3]),
        ("re,im\n-,-\n-1,2", [-1 + 2j]),
        ("slow,-1\nfast,-20", [-1, -20]),
        ("value,note\n-1.5,first mode\n-20,stiff", [-1.5, -20]),
        ("re,im\n0,1\n1,2\n2,3", [1j, 1 + 2j, 2 + 3j]),
        ("0\n-1.5\n-3.0", [0, -1.5, -3]),
    ],
)
def test_indices_and_words_are_no_eigenvalues(text, values):
    assert parse_spectrum(text).tolist() == values


@pytest.mark.filterwarnings("ignore::harness.errors.HarnessWarning")
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_what_pandas_saves(index, sep):
    columns = np.array([np.real(VALUES), np.imag(VALUES)]).T
    for table in (pd.Series(VALUES), pd.DataFrame(columns, columns=["real", "imag"]), pd.DataFrame(columns)):
        assert parse_spectrum(table.to_csv(index=index, sep=sep)).tolist() == VALUES


@pytest.mark.parametrize("text", ["-1 -20", "-1.0,-20", "[[ -1. -20.]]", "[-1 -20;\n-1 -20]"])
def test_two_columns_with_no_heading_are_a_stated_guess(text):
    with pytest.warns(HarnessWarning, match="real and imaginary parts"):
        assert set(parse_spectrum(text).tolist()) == {-1 - 20j}


@pytest.mark.parametrize("value", ["-1.5\n", "-1 2\n", "-1.5 ", "-1+2j, "])
def test_too_many_values_are_refused_before_any_is_parsed(value, monkeypatch):
    monkeypatch.delattr("harness.analysis.readers.eigenvalues._lines")
    with pytest.raises(InputError, match="limit of 1,000,000"):
        parse_spectrum(value * 1_000_001)


def test_numpy_files(tmp_path):
    np.save(tmp_path / "s.npy", VALUES)
    np.savetxt(tmp_path / "s.txt", VALUES)
    for name in ("s.npy", "s.txt"):
        assert scaled_spectrum(tmp_path / name, 0.5).tolist() == [value / 2 for value in VALUES]


def test_pickled_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "s.npy", np.array([{}, 1], dtype=object))
    with pytest.raises(InputError, match="Python objects"):
        read_spectrum(tmp_path / "s.npy")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no eigenvalues"),
        ("-1\nnan\n", "line 2, 'nan'"),
        ("-1x\n-2", "line 1"),
        ("1 2 3\n4 5 6\n7 8 9", "ambiguous"),
        ("7 -1+2j\n9 -3+1j", "real column"),
        ("0,-1.5\n1,-3.5\n2,-4.5", "count the rows"),
        ("[-1. -2. ... -9.]", "not printed"),
        ("-1//2\n-3", "line 1"),
        ("[(-1, 2), (-3, 0), (-4, 1)]", "pairs"),
        ("-1,5\n-2,25", "decimal comma"),
        ("(1.5)\n(2.5)", "may be negative"),
        ("n/a\n-2", "line 1"),
        ("-2\n#DIV/0!", "line 2"),
        ("about -1.5\n-2", "line 1"),
        ("-1e999", "not finite"),
    ],
)
def test_unclear_text_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_spectrum(text)


@pytest.mark.parametrize(("spectrum", "step"), [([-1], None), (None, 1), ([-1], 0), ([-1], float("nan"))])
def test_a_spectrum_needs_a_positive_step(spectrum, step):
    with pytest.raises(InputError, match="step size"):
        scaled_spectrum(spectrum, step)
