"""One method, Bogacki–Shampine 3(2), in every layout and however the file was saved."""

import json
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from harness.arithmetic.exact import sqrt
from harness.errors import HarnessWarning, InputError
from harness.methods.readers.files import read_method
from harness.methods.tableau import Tableau, tableau_of

A = [[0, 0, 0, 0], [F(1, 2), 0, 0, 0], [0, F(3, 4), 0, 0], [F(2, 9), F(1, 3), F(4, 9), 0]]
B, BHAT = A[3], [F(7, 24), F(1, 4), F(1, 3), F(1, 8)]
PAIR = Tableau.from_rows(A, B, e=[b - bhat for b, bhat in zip(B, BHAT, strict=True)])

PAIRS = {
    "lines.rk": "y2 = u + h/2*f(u)\ny3 = u + 0.75*h*f(y2)\nu_new = u + h*(2*f(u) + 3*f(y2) + 4*f(y3))/9\n"
    "error = h*(-5*f(u) + 6*f(y2) + 8*f(y3) - 9*f(u_new))/72\n",
    "ragged.json": '{"A": [[0.5], [0, 0.75], ["2/9", "1/3", "4/9"]], "b": ["2/9", "1/3", "4/9", 0],\n'
    '"bhat": ["7/24", 0.25, "1/3", 1.25e-1]}',
    "fsal.json": '{"method": {"A": [[], [0.5], [0, 0.75]], "b": ["2/9", "1/3", "4/9"], "c": [0, 0.5, 0.75],\n'
    '"e": ["-5/72", "1/12", "1/9", "-1/8"]}}',
    "lower_first.json": '{"A": [[0.5], [0, 0.75], ["2/9", "1/3", "4/9"]], "b2": ["2/9", "1/3", "4/9", 0],\n'
    '"b": ["7/24", 0.25, "1/3", 0.125]}',
    "keys.toml": 'name = "BS"\nA = [[0.5], [0, 0.75], ["2/9", "1/3", "4/9"]]\nb = ["2/9", "1/3", "4/9", 0]\n'
    'b_hat = ["7/24", 0.25, "1/3", 0.125]\n',
    "array.csv": "c,a1,a2,a3,a4\n0,0,0,0,0\n0.5,0.5,0,0,0\n0.75,0,0.75,0,0\n1,2/9,1/3,4/9,0\n"
    ",2/9,1/3,4/9,0\n,7/24,0.25,1/3,0.125\n",
    "blanks.csv": "0,,,,\n0.5,0.5,,,\n0.75,,0.75,,\n1,2/9,1/3,4/9,\nb,2/9,1/3,4/9,\n"
    "bhat,7/24,0.25,1/3,0.125\n",
    "no_nodes.csv": "0,0,0,0\n0.5,0,0,0\n0,0.75,0,0\n2/9,1/3,4/9,0\n7/24,0.25,1/3,0.125\n2/9,1/3,4/9,0\n",
    "commas.csv": "0;0;0;0;0\n0,5;0,5;0;0;0\n0,75;0;0,75;0;0\n1;2/9;1/3;4/9;0\n;2/9;1/3;4/9;0\n"
    ";7/24;0,25;1/3;0,125\n",
    "columns.csv": "c,a1,a2,a3,b,bhat\n0,0,0,0,2/9,7/24\n0.5,0.5,0,0,1/3,0.25\n0.75,0,0.75,0,4/9,1/3\n"
    "1,2/9,1/3,4/9,0,0.125\n",
    "rows.csv": "A,0,0,0,0\nA,0.5,0,0,0\nA,0,0.75,0,0\nA,2/9,1/3,4/9,0\nb,2/9,1/3,4/9,0\n"
    "e,-5/72,1/12,1/9,-1/8\n",
    "printed.txt": "0   |\n1/2 | 1/2\n3/4 | 0 3/4\n1   | 2/9 1/3 4/9\n----+-----\n"
    "    | 2/9 1/3 4/9 0\n    | 7/24 1/4 1/3 1/8\n",
    "verner.txt": "c[2] = .5\nc[3] = .75\nc[4] = 1.\n\n a[2,1] = .5D0\n a[3,2] = 7.5e-1\n a[4,1] = 2/9\n"
    " a[4,2] = 1/3\n a[4,3] = 4/9\nThe weights:\nb[1] = 2/9\nb[2] = 1/3\nb[3] = 4/9\nb[4] = 0\n"
    "bh[1] = 7/24\nbh[2] = .25\nbh[3] = 1/3\nbh[4] = .125\nFor the interpolant:\na[5,1] = .1\nbi3[1,1] = 1\n",
    "stone.txt": "a[2,1] := 1/2, a[3,2] := 3/\n4, a[4,1] := 2/9, a[4,2] := 1/3, a[4,3] := 4/9,\n"
    "b[1]=2/9, b[2]=1/3, b[3]=4/9, b*[1]=7/24, b*[2]=1/4, b*[3]=1/3, b*[4]=.12\\\n5.\n",
    "sundials.txt": "  A = \n 0 0 0 0\n 0.5 0 0 0\n 0 0.75 0 0\n 2/9 1/3 4/9 0\n\n  c = 0 0.5 0.75 1\n"
    "  b = 2/9 1/3 4/9 0\n  d = 7/24 0.25 1/3 0.125\n  q = 3\n",
    "matlab.m": "% BS\nA = [0 0 0 0; 1/2 0 0 0;\n 0 3/4 0 0; 2/9 1/3 4/9 0];\nb = [2/9; 1/3; 4/9; 0];\n"
    "bhat = [7/24 1/4 1/3 1/8];\n",
    "sections.txt": "k c[k]\n1 0.5\n2 0.75\n3 1\n\nk b[k]\n0 2/9\n1 1/3\n\n2 4/9\n3 0\nk bhat[k]\n0 7/24\n"
    "1 0.25\n2 1/3\n3 0.125\nk j A[k,j]\n1 0 0.5\n2 0 0\n2 1 0.75\n3 0 2/9\n3 1 1/3\n3 2 4/9\n",
}
KUTTA = Tableau.from_rows([[F(1, 2)], [F(-1), F(2)]], [F(1, 6), F(2, 3), F(1, 6)])
FEAGIN = "k a[k]\n0 0\n1 0.5\n2 1\nk c[k]\n0 1/6\n1 2/3\n2 1/6\nk j ß[k,j]\n1 0 0.5\n2 0 -1\n2 1 2\n"
SINGLES = {
    "feagin.txt": FEAGIN,
    "rktk.txt": "+5.0e-001\n-1.0\n+2.0\n1/6\n2/3\n1/6\n",
    "triangle.txt": "0.5\n-1 2\n1/6 2/3 1/6\n",
    "shu_osher.json": '{"alpha": [[0, 0, 0], [1, 0, 0], [3, -2, 0], ["1/3", "2/3", 0]],\n'
    '"beta": [[0, 0, 0], [0.5, 0, 0], [0, 2, 0], ["-1/6", "2/3", "1/6"]]}',
}
LAYOUTS = PAIRS | SINGLES
pytestmark = pytest.mark.filterwarnings("ignore::harness.errors.HarnessWarning")

SAVED_AS = {
    "clean": lambda text: text.encode(),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "latin1": lambda text: ("# Méthode\n" + text).encode("latin-1"),
    "blank lines": lambda text: ("\n" + text.replace("0\n", "0\n\n") + "\n\n").encode(),
    "fenced": lambda text: f"```text\n{text}\n```\n".encode(),
    "minus": lambda text: text.replace("-", "\u2212").encode(),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_tableau(read, name, saved_as):
    scheme = read(name, SAVED_AS[saved_as](LAYOUTS[name]))
    assert tableau_of(scheme) == (PAIR if name in PAIRS else KUTTA)


@pytest.mark.parametrize("title", ["A method of order 3", "3rd order method, 1989", "Tableau"])
@pytest.mark.parametrize("name", [name for name in LAYOUTS if not name.endswith((".rk", ".toml"))])
def test_a_title_changes_nothing(read, name, title):
    assert read(name, f"{title}\n{LAYOUTS[name]}") == read(name, LAYOUTS[name])


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_layout_is_told_without_the_suffix(read, name):
    assert read("method", LAYOUTS[name]) == read(name, LAYOUTS[name])


@pytest.mark.parametrize("name", ["rktk.txt", "feagin.txt", "sundials.txt", "verner.txt"])
def test_decimal_commas_between_spaces(read, name):
    text = LAYOUTS[name].replace("= .", "= 0.").replace("1.\n", "1\n")
    assert read(name, text.replace(".", ",")) == read(name, text)


def test_a_row_under_a_label_of_several_words_is_not_dropped(read):
    assert tableau_of(read("m.csv", PAIRS["blanks.csv"].replace("bhat", "second weights"))) == PAIR


def test_the_scheme_is_named_by_the_path_as_given(read, tmp_path, monkeypatch):
    read("rktk.txt", SINGLES["rktk.txt"])
    monkeypatch.chdir(tmp_path)
    assert read_method("./rktk.txt").name == "./rktk.txt"


def test_entries_never_pass_through_float64(read):
    long = "0." + "123456789" * 112
    for name, text in {
        "m.json": f'{{"A": [[{long}]], "b": ["1 - sqrt(2)/2", "2^(-1/2)"]}}',
        "m.toml": f'A = [[{long}]]\nb = ["1 - sqrt(2)/2", "2^(-1/2)"]',
        "m.txt": f"{long}\n(1 - sqrt(2)/2) 2^(-1/2)",
    }.items():
        tableau = tableau_of(read(name, text))
        assert (tableau.A[1][0], tableau.b) == (F(long), (1 - sqrt(2) / 2, sqrt(2) / 2))


def test_named_embedded_weights_are_not_swapped(read):
    scheme = read("m.json", PAIRS["lower_first.json"].replace("b2", "bhat"))
    assert tableau_of(scheme).b == tuple(BHAT)


def test_a_stated_node_is_kept_even_when_it_is_wrong(read):
    assert tableau_of(read("m.csv", PAIRS["array.csv"].replace("\n1,", "\n0,"))).c == (0, F(1, 2), F(3, 4), 0)


def test_a_closing_formula_is_used_only_if_it_estimates_the_error(read):
    rk4 = "k c[k]\n0 1/6\n1 1/3\n2 1/3\n3 1/6\nk a[k]\n1 .5\n2 .5\n3 1\nk j\n1 0 .5\n2 1 .5\n3 2 1\n"
    formula = "The estimate is (1/360) h ( f(t1,x1)-f(t{0},x{0}) )"
    assert tableau_of(read("m.txt", rk4 + formula.format(2))).e == (0, F(1, 360), F(-1, 360), 0)
    for stage in (3, 15):
        with pytest.warns(HarnessWarning, match="closing formula"):
            assert not read("m.txt", rk4 + formula.format(stage)).has_estimator


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("m.npz", lambda path, arrays: np.savez_compressed(path, **arrays)),
        ("m.mat", lambda path, arrays: savemat(path, arrays, do_compression=True)),
        ("m.mat", savemat),
    ],
)
def test_floats_in_binary_files_become_their_fractions(tmp_path, name, save):
    arrays = {"A": np.array(A, float), "B": np.array(B, float), "bhat": np.array(BHAT, float), "p": 3}
    save(tmp_path / name, arrays)
    assert tableau_of(read_method(tmp_path / name)) == PAIR


def test_npz_may_hold_text(tmp_path):
    np.savez(tmp_path / "m.npz", A=np.array(A).astype(str), b=np.array(B).astype(str))
    assert tableau_of(read_method(tmp_path / "m.npz")).A == PAIR.A


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"A": [[1/2]], "b": [0, 1]}', "Line 1, column 10.*quotes"),
        ('{"A": [[0.5]], "b": [0, 1], "b": [1, 0]}', "twice"),
        ('{"A": [[0.5]], "b": [0, NaN]}', "b, entry 2"),
        ('{"A": [[0.5]], "b": [0, 1], "bhat": [1, 0], "e": [1, 0]}', "disagree"),
        ('{"A": [[0.5]], "b": [0, "__import__(1)"]}', "not a number"),
        ('{"A": [[0.5]]}', "no b"),
        (FEAGIN.replace("2 0 -1", "2 0 -l"), "Line 11"),
        (FEAGIN.replace("2 0 -1", "2 0 nan"), "Line 11"),
        (FEAGIN.replace("2 0 -1", "2 1 -1"), "Line 12.*second value"),
        (FEAGIN.replace("2 0 -1", "2 0 -1 7"), "Line 11"),
        (FEAGIN.replace("2 0 -1", "Z 0 -1"), "Line 11"),
        (PAIRS["verner.txt"].replace("a[4,2] =", "a[4,2"), "Line 8"),
        (PAIRS["array.csv"].replace("0.75,0,0.75", "0.75,0,O.75"), "Line 4"),
        (PAIRS["blanks.csv"].replace("0.125", "NaN"), "Line 6.*NaN"),
        (PAIRS["blanks.csv"].replace("0.125", "#REF!"), "Line 6.*spreadsheet error"),
        (PAIRS["columns.csv"].replace("\n0.5,", "\nn/a,"), "Line 3"),
        ("0.5\n(1.0) 2\n1/6 2/3 1/6", "Line 2.*negative"),
        ("0.5\n-1\n2\n1/6\n2/3\n", "5 numbers"),
        ("", "no coefficients"),
        ("a[2,1] = 1\nb[1] = 1//2\nb[2] = 1//2\ne[1] = -1//2\ne[2] =\nb//2", "one row or one column"),
    ],
)
def test_bad_files_are_refused_with_the_reason(read, text, message):
    with pytest.raises(InputError, match=message):
        read("m.txt", text)


PIECES = st.sampled_from(
    [*'\n\t ,;|[]{}()"=:-+*/^.#0129eAb²٣\0', "", "sqrt(", "9**9", "1e9999", "nan", "\nc\n"]
)


@pytest.mark.parametrize("name", [*LAYOUTS, "m.npz", "m.mat"])
@settings(derandomize=True, max_examples=40, deadline=None, suppress_health_check=list(HealthCheck))
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), PIECES), min_size=1, max_size=3))
def test_a_damaged_file_gives_a_method_or_a_clear_error(read, tmp_path, name, edits):
    if name in LAYOUTS:
        data = LAYOUTS[name].encode()
    else:
        arrays = {"A": np.array(A, float), "b": np.array(B, float)}
        np.savez(tmp_path / name, **arrays) if name == "m.npz" else savemat(tmp_path / name, arrays)
        data = (tmp_path / name).read_bytes()
    for place, removed, piece in edits:
        at = int(place * len(data))
        data = data[:at] + piece.encode() + data[at + removed :]
    try:
        assert read(name, data).stages >= 1
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)


ENTRIES = st.fractions(-9, 9, max_denominator=10**6).filter(bool)
WRITERS = {
    "m.json": lambda A, b: json.dumps({"A": A, "b": b}),
    "m.toml": lambda A, b: f"A = {A}\nb = {b}",
    "m.csv": lambda A, b: "\n".join(",".join(["A", *row]) for row in A) + "\nb," + ",".join(b),
    "column.txt": lambda A, b: "\n".join(x for row in (*A, b) for x in row),
    "listing.txt": lambda A, b: ", ".join(
        [f"a[{i},{j}] = {a}" for i, row in enumerate(A, 2) for j, a in enumerate(row, 1)]
        + [f"b[{j}] = {x}" for j, x in enumerate(b, 1)]
    ),
    "sections.txt": lambda A, b: "\n".join(
        [f"{j} {x}" for j, x in enumerate(b)]
        + [f"{i} {j} {a}" for i, row in enumerate(A, 1) for j, a in enumerate(row)]
    ),
    "m.rk": lambda A, b: (
        "y0 = u\n"
        + "\n".join(
            f"{f'y{i}' if i < len(b) else 'u_new'} = u"
            + "".join(f" + h*({a})*f(y{j})" for j, a in enumerate(row))
            for i, row in enumerate((*A, b), 1)
        )
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, max_examples=20, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    rows=st.integers(2, 5).flatmap(lambda s: st.tuples(*(st.tuples(*[ENTRIES] * i) for i in range(1, s + 1))))
)
def test_any_tableau_is_read_back_exactly(read, name, rows):
    *A, b = ([str(x) for x in row] for row in rows)
    assert tableau_of(read(name, WRITERS[name](A, b))) == Tableau.from_rows(rows[:-1], rows[-1])
