import gzip

import numpy as np
import pytest
from scipy import io, sparse

import harness
from harness.analysis.matrices import norms
from harness.analysis.matrices.amplification import matrix_amplification
from harness.analysis.matrices.reading import as_matrix
from harness.analysis.matrices.spectra import eigenvalues, least_singular_values

L = np.array([[-1.5, 0, 2], [1, -1, 0], [0, 0.25, -3]])


def upwind(n):
    return sparse.diags_array([np.ones(n - 1), -np.ones(n)], offsets=[-1, 0], format="csr")


def at_matrix(F, Z):
    """From the exact coefficients, apart from the sweep."""
    if hasattr(F, "denominator"):
        return np.linalg.solve(at_matrix(F.denominator, Z), at_matrix(F.numerator, Z))
    return sum(float(a) * np.linalg.matrix_power(Z, k) for k, a in enumerate(F.coefficients))


@pytest.mark.parametrize("name", ["ssp33", "radau-3", "sdirk2@butcher"])
@pytest.mark.parametrize("way", ["dense", "band", "products"])
def test_the_norms_are_those_of_the_exact_functions(name, way, monkeypatch):
    scheme, matrix = harness.scheme(name), upwind(60) * (1 + 0.2j) if way != "dense" else L
    if way == "products":
        monkeypatch.setattr(norms, "_WORK", 0)
    found, exact = norms.matrix_norms(scheme, matrix, 1.3), harness.polynomials(name)
    Z = 1.3 * sparse.csr_array(matrix).toarray()
    wanted = [np.linalg.norm(at_matrix(F, Z), 2) for F in (exact.P, *exact.Q.values())]
    assert found.are_bounds == (way != "products")
    assert [found.P, *(found.Q[j] for j in scheme.program.counted)] == pytest.approx(
        wanted, rel=1e-11 if found.are_bounds else 1e-3
    )


def test_the_eigenvalues_of_upwind_advection_mislead():
    found = matrix_amplification("ssp104", upwind(400), 9.0)
    # For a long grid the norms tend to the maxima over the symbol, the circle |z + 9| = 9.
    symbol = harness.amplification("ssp104", 9 * (np.exp(1j * np.linspace(0, np.pi, 999)) - 1))
    assert pytest.approx(symbol.value, rel=2e-3) == found.M
    assert found.eigenvalue_growth < 1 < 100 < found.growth
    assert 100 * found.eigenvalue_M < found.M


def test_a_large_sparse_matrix_stays_sparse():
    found = matrix_amplification("ssp22", upwind(50_000), 1.0)
    assert (found.M, found.eigenvalue_M) == pytest.approx((0.5, 0))


def test_singular_stage_equations_are_refused():
    with pytest.raises(harness.InputError, match="singular"):
        matrix_amplification("backward-euler", np.eye(2), 1.0)


@pytest.mark.parametrize("matrix", [sparse.csr_array(L), upwind(40)])
def test_the_pseudospectrum_and_the_eigenvalues_agree_with_lapack(matrix):
    z, dense = np.array([-0.5 + 0.3j, 1j, -4]), matrix.toarray()
    wanted = [np.linalg.svd(x * np.eye(len(dense)) - dense, compute_uv=False)[-1] for x in z]
    assert least_singular_values(matrix, z) == pytest.approx(wanted, rel=0.1)
    assert np.sort_complex(eigenvalues(matrix)) == pytest.approx(np.sort_complex(np.linalg.eigvals(dense)))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("L.npy", lambda p: np.save(p, L)),
        ("L.npz", lambda p: np.savez(p, L=L)),
        ("L.npz", lambda p: sparse.save_npz(p, sparse.csc_array(L))),
        ("L.mtx", lambda p: io.mmwrite(p, L)),
        ("L.mtx", lambda p: io.mmwrite(p, sparse.coo_array(L))),
        ("L.txt", lambda p: np.savetxt(p, L, header="a matrix")),
        ("L.txt", lambda p: np.savetxt(p, L.astype(complex))),
        ("L.txt", lambda p: p.write_text(repr(L))),
        ("L.txt", lambda p: p.write_text(str(L), "utf-16")),
        ("L.m", lambda p: p.write_text("L = [-1.5 0 2; 1 -1 0;\n 0 .25 -3];")),
        ("L.csv", lambda p: p.write_text("-1,5;0;2\r\n1;-1;0\r\n0;0,25;-3\r\n")),
        ("L.csv", lambda p: p.write_text(",0,1,2\n0,-1.5,0,2\n1,1,-1,0\n2,0,0.25,-3\n")),
        ("L.csv", lambda p: p.write_text("0,1,2\n-1.5,0,2\n1,-1,0\n0,0.25,-3\n")),
        ("L.csv", lambda p: p.write_text('"","V1","V2","V3"\n"1",-1.5,0,2\n"2",1,-1,0\n"3",0,0.25,-3\n')),
        ("L.csv", lambda p: p.write_text("Jacobian at 0\n\nx,y,z,note\n-1.5,0,2,a\n1,-1,0,b\n0,0.25,-3,c")),
        ("L.csv", lambda p: p.write_text(",z,y,x\nx,2,0,-1.5\ny,0,-1,1\nz,-3,0.25,0")),
        ("L.gz", lambda p: p.write_bytes(gzip.compress(b"-1.5 0 2\n1 -1 0\n0 0.25 -3"))),
    ],
)
def test_every_layout_gives_the_same_matrix(name, write, tmp_path):
    write(tmp_path / name)
    assert (as_matrix(tmp_path / name).toarray() == L).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1 2 3\n4 5 6\n", "must be square"),
        (b"1 2\n3 x\n", "'x' is not a number"),
        (b"1 2\n3 nan\n", "not finite"),
        (b"", "must be square"),
        (b"\x93NUMPY\x01", "Cannot read"),
        (b"%%MatrixMarket matrix array real general\n900000 900000\n1\n", "header declares"),
    ],
)
def test_a_bad_file_is_refused_with_its_reason(content, message, tmp_path):
    (tmp_path / "L").write_bytes(content)
    with pytest.raises(harness.InputError, match=message):
        as_matrix(tmp_path / "L")
