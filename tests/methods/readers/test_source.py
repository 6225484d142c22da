"""Bogacki–Shampine 3(2) and Kutta's third-order method, as programs and papers write them."""

from fractions import Fraction as F

import pytest

from harness.errors import HarnessWarning, InputError
from harness.methods.lookup import as_scheme
from harness.methods.tableau import Tableau, tableau_of

PAIR = tableau_of(as_scheme("bs32"))
KUTTA = Tableau.from_rows([[F(1, 2)], [F(-1), F(2)]], [F(1, 6), F(2, 3), F(1, 6)])
RALSTON = Tableau.from_rows([[F(2, 3)]], [F(1, 4), F(3, 4)])
HEUN = Tableau.from_rows([[F(1)]], [F(1, 2), F(1, 2)])

PAIRS = {
    "class.py": '''
import numpy as np
class Pair(Base):
    """A = [1] is not code."""
    order = 3
    C = np.array([0, 1 / 2, 3 / 4])
    A = np.array([
        [0, 0, 0],  # first
        [1 / 2, 0, 0],
        [0, 3 / 4, 0]
    ], dtype=np.float64)
    B: np.ndarray = np.array([2, 3, 4]) / 9
    E = -np.array([5 / 72, -1 / 12, -1 / 9, 1 / 8])
''',
    "call.py": "tab = Tableau(a=((.5,), (0, .75), (2/9, 1/3, 4/9)),\n  b=(2/9, 1/3, 4/9, 0),\n"
    "  b_hat=[Fraction(7, 24), Fraction('1/4'), Fraction(1, 3), 0.125], order=3)",
    "constants.jl": "a21 = convert(T, 1 // 2)\na32 = convert(T, 3 // 4)\na41, a42, a43 = 2//9, 1//3, 4//9\n"
    "b1 = a41; b2 = a42; b3 = a43\nbtilde1 = T(-5//72)\nbtilde2 = 1//12\nbtilde3 = 1//9\nbtilde4 = -1//8",
    "matrix.jl": "A = @SMatrix T[0 0 0 0\n 1//2 0 0 0\n 0 3//4 0 0\n 2//9 1//3 4//9 0]\nA = map(T, A)\n"
    "b = Rational{Int}[2//9 1//3 4//9 0;\n 7//24 1//4 1//3 1//8]",
    "entry.def": """
ARK_BUTCHER_TABLE(ARKODE_PAIR, { /* a[9][9] = 1; */
    const sunrealtype ninth = SUN_RCONST(1.0) / SUNRsqrt(SUN_RCONST(81.0));
    ARKodeButcherTable B = ARKodeButcherTable_Alloc(4, SUNTRUE);
    B->q = 3;
    B->b[0] = SUN_RCONST(2.0) * ninth; B->b[1] = SUN_RCONST(1.0)/SUN_RCONST(3.0);
    B->b[2] = SUN_RCONST(1.0) - B->b[0] - B->b[1];
    B->A[1][0] = SUN_RCONST(0.5); // 1/2
    B->A[2][1] = SUN_RCONST(0.75);
    B->A[3][0] = B->b[0]; B->A[3][1] = B->b[1]; B->A[3][2] = B->b[2];
    B->d[0] = 7.0L/24.0L; B->d[1] = 0.25f; B->d[2] = 1.0/3.0; B->d[3] = 0.125;
    B->c[1] = 0.5; B->c[2] = 0.75; B->c[3] = 1.0;
    return B;
  })""",
    "kinds.f90": "real, parameter :: c2 = 0.5_dp, c3 = 0.75d0\nreal(dp), parameter :: a21 = 0.5_dp, &"
    " ! one\n  & a32 = 3._wp/4\nreal(8), parameter :: b1 = 2.0_8/9, b2 = real(1, dp)/3, b3 = 4.0_real64/9\n"
    "real(dp), parameter :: e1 = -5.0_dp/72, e2 = 1.0_dp/12, e3 = 1.0_dp/9, e4 = -0.125_dp",
}
SINGLES = {
    "arrays.c": "const double A[3][3] = {{0}, {0.5}, {-1.0, 2.0}};\ndouble b[] = {1./6, 2./3, 1./6};",
    "arrays.cpp": "std::array<std::array<double, 3>, 3> a = {{ {{0,0,0}}, {{0.5,0,0}}, {{-1,2,0}} }};\n"
    "std::vector<double> b = std::vector<double>{1.0/6, 4.0/6, 1.0/6};",
    "arrays.rs": "const A: [[f64; 3]; 3] = [[0.0; 3], [0.5_f64, 0.0, 0.0], [-1.0, 2.0, 0.0]];\n"
    "const B: &[f64] = &[1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0];",
    "arrays.f90": "real(dp) :: A(3,3) = reshape([real(dp) :: 0, 0.5_dp, -1, &\n 0, 0, 2, 0, 0, 0], [3, 3])\n"
    "real(dp) :: b(3) = (/ 1.d0/6, 2.d0/3, 1.d0/6 /)",
    "by_rows.f90": "A = reshape([0, 0, 0, .5, 0, 0, -1, 2, 0], [3, 3], order=[2, 1])\nb = [1., 4., 1.]/6",
    "arrays.R": "A <- matrix(c(0, 0, 0, 1/2, 0, 0, -1, 2, 0), nrow = 3, byrow = TRUE)\nb <- c(1, 4, 1) / 6",
    "continued.m": "A = [0 0 0; ... first\n 1/2 0 0\n -1 ...\n 2 0];\nb = 1/6*[1 4 1]';\nc = [0 .5 1].';",
    "signs.m": "A = [0 0 0; 1 - 1/2 0 0; -1 +2 0]; b = [1/6, 1 -1/3, 1/6];",
    "rows.m": "A = zeros(3);\nA(2,1) = 1/2;\nA(3,1:2) = [-1 2];\nb = [1/6 2/3 1/6];",
    "rows.py": "A = np.zeros((3, 3))\nA[1, 0] = 0.5\nA[2, :2] = [-1, 2]\nb = np.array([1, 4, 1]) / 6",
    "affixed.txt": "rk3_a = [[0.5], [-1, 2]]\nrk3_b = [1/6, 2/3, 1/6]\nrk3_c = [0, 0.5, 1]",
    "defines.h": "#define A21 0.5\n#define A31 (-1.0)\n#define A32 2.0\n#define B1 (1.0/6)\n"
    "#define B2 (2.0/3)\n#define B3 B1",
    "functions.txt": "a21 = cos(pi/3)\na31 = cos(pi)\na32 = 1/sin(pi/6)\nb1 = 1/6\nb2 = 2/3\nb3 = 1/6",
    "pairs.csv": "name,value\nb1,1/6\nb2,2/3\nb3,1/6\na21,0.5\na31,-1\na32,2",
    "keys.json": '{"a21": 0.5, "a31": -1, "a32": 2, "b1": "1//6", "b2": "2/3", "b3": "1/6"}',
    "array.tex": r"""Kutta's method is
\[ \begin{array}{c|ccc}
0 & & & \\[2pt] % first
\tfrac12 & \frac{1}{2} & & \\
1 & -1 & \dfrac{2\sqrt{2}}{\sqrt{2}} \\ \hline
 & \frac{1}{6} & \displaystyle\frac{2}{3} & \frac16
\end{array} \]""",
    "order.tex": r"\begin{tabular}{r|ccc} $0$ \\ $1/2$ & $1/2$ \\ $1$ & $-1$ & $2$ \\ \hline "
    r"$3$ & $1/6$ & $2/3$ & $1/6$ \\ \hline \end{tabular}",
    "matrices.tex": r"A = \begin{pmatrix} 0 & 0 & 0 \\ \frac12 & 0 & 0 \\ -1 & 2 & 0 \end{pmatrix}, \quad "
    r"b^T = \begin{bmatrix} \frac{1}{6} & \frac{2}{3} & \frac{1}{6} \end{bmatrix}",
    "equations.tex": r"\begin{align} a_{21} &= \frac{1}{2}, & a_{3,1} &= -1, & a_{32} &= 2 \\ "
    r"b_1 &= \frac{1}{6}, & b_2 &= \frac{2}{3}, & b_3 &= \frac{1}{6} \end{align}",
}
SHORT = [
    ("a[2,1] = 2//3\nb[1] = 1//4\nb[2] = 3//4", RALSTON),
    ("b1 = 1/4\nb2 = 3/4\na21 = 2/3", RALSTON),
    ("b0 = 1/4\nb1 = 3/4\na10 = 2/3", RALSTON),
    ("a[2,1] = 2/3 // 2nd stage\nb[1] = 0.25 // 1/4\nb[2] = 3/4 // last", RALSTON),
    ("0 |\n2//3 | 2//3\n | 1//4 3//4", RALSTON),
    ("A = np.array([[0, 0], [1, 0]])\nb = np.array([0.5, 0.5])", HEUN),
    ("A(2,1) = 1;\nb = [1/2 1/2];", HEUN),
    ("0,0,0\n2*cos(pi/3),sin(pi/2),0\n,cos(pi/3),0.5", HEUN),
    (
        "a[2,1] = 1\nb[1] = 1//2\nb[2] = 1//2\ne[1] = -1//2\ne[2] = 1//2",
        Tableau.from_rows([[F(1)]], HEUN.b, e=[F(-1, 2), F(1, 2)]),
    ),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PAIRS | SINGLES)
def test_each_language_gives_the_tableau_with_no_guess(read, name):
    assert tableau_of(read(name, (PAIRS | SINGLES)[name])) == (PAIR if name in PAIRS else KUTTA)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PAIRS | SINGLES)
def test_a_copy_pasted_into_a_text_file_is_the_same_method(read, name):
    text = (PAIRS | SINGLES)[name]
    assert read("m.txt", text.replace("\n", "\r\n")) == read(name, text)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("text", "tableau"), SHORT)
def test_entries_are_read_by_name_and_julias_fractions_as_fractions(read, text, tableau):
    assert tableau_of(read("m.txt", text)) == tableau


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        (
            "m.c",
            "a21 = .5; a31 = -1; a32 = 2;\nb1 = 1/6; b2 = 2./3; b3 = 1./6;",
            "1/6 was read as a fraction",
        ),
        ("m.txt", "a21 = 1 // 2\na31 = -1\na32 = 2\nb1 = 1/6\nb2 = 2/3\nb3 = 1/6", "line 1, // was read"),
        ("m.c", "a2=.5, a3=1, b21=.5, b31=-1, b32=2, c1=1./6, c2=2./3, c3=1./6;", "b as A.*c as the weights"),
        ("m.jl", "A = [0 0 0; 1//2 0 0; -1 2 0]\nα = [1//6; 2//3; 1//6]", "α as the weights"),
        ("m.m", "A = [0 1/2 -1; 0 0 2; 0 0 0]; b = [1 4 1]/6;", "by columns"),
        (
            "m.c",
            "A[0][0] = .5; A[1][0] = -1; A[1][1] = 2; b[0] = 1./6; b[1] = 2./3; b[2] = 1./6;",
            "second stage",
        ),
        ("m.m", "A = [0 0 0; .5 0 0; -1 2 0]; b = [1 4 1]/6;\nb = optimise(b);", "passed over.*Line 2"),
        ("m.txt", "0.5\n-1\n2\n1/6\n2/3\n1/6", "by position"),
        ("m.txt", "0 0 0\n0.5 0 0\n-1 2 0\n1/6 2/3 1/6", "last row was taken as b"),
    ],
)
def test_a_guess_is_stated(read, name, text, said):
    with pytest.warns(HarnessWarning, match=f"{name}: .*{said}"):
        assert tableau_of(read(name, text)) == KUTTA


def test_a_matrix_alone_is_not_silently_another_method(read):
    with pytest.warns(HarnessWarning, match="last row was taken as b.*3 stages.*only A"):
        read("m.csv", "0,0,0,0\n0.5,0,0,0\n0,0.5,0,0\n0,0,1,0")
    with pytest.raises(InputError, match="no b"):
        read("m.m", "A = [0 0 0 0; 0.5 0 0 0; 0 0.5 0 0; 0 0 1 0];")


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("m.py", "A = [[0, 0], [2//3, 0]]\nb = [.25, .75]", "2//3 is a whole number"),
        ("m.py", "A = np.loadtxt('a.txt')\nb = [.25, .75]", "Line 1.*never run"),
        ("m.py", "A = [[0, 0], [x, 0]]\nb = [.25, .75]", "Line 1.*'x' is not a number"),
        ("m.py", "A = np.zeros((2, 2))\nfor i in range(2):\n  A[i, 0] = i\nb = [.5, .5]", "Line 3"),
        ("m.py", "A = [[1]]\nb = [.5, .5]\nA = [[.5]]\nb = [0, 1]", "Line 3.*several methods"),
        ("m.txt", "a21 = 1\nb1 = .5\nb2 = .5x", "Line 3"),
        ("m.txt", "a21 = 1\nb1 = .5\nb2 = half", "Line 3"),
        ("m.py", "def step(f, t, y, h):\n    return y + h * f(t, y)", "FILE.py:FUNCTION"),
        ("m.tex", SINGLES["order.tex"] * 2, "2 tables"),
        ("m.txt", "x = [9**4000]\n" + "x = [x, x]\n" * 60 + "A = [[1]]", "too many digits"),
    ],
)
def test_what_cannot_be_read_without_running_it_is_refused(read, name, text, said):
    with pytest.raises(InputError, match=said):
        read(name, text)


def test_a_program_is_not_run(read, tmp_path):
    text = f"open({str(tmp_path / 'ran')!r}, 'w')\nA = [[0, 0], [1, 0]]\nb = [0.5, 0.5]"
    assert tableau_of(read("m.py", text)) == HEUN
    assert not (tmp_path / "ran").exists()
