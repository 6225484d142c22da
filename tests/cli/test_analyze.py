import pytest


def test_json_holds_the_factors_and_their_bounds(cli):
    data = cli("analyze", "fehlberg54", "--certify", "--lines", "--json").json
    assert (data["stages"], data["order"], data["embedded_order"], data["M0"]) == (6, 5, 4, 0)
    assert (data["M_left"], data["M_whole"]) == pytest.approx((4.4984434, 5.4289793))
    for part in (data, data["estimator"]):
        assert part["certified"]
        for key in ("M_left", "M_whole"):
            low, high = part[f"{key}_bounds"]
            assert low <= part[key] <= high <= low * (1 + 1e-6)
    assert max(data["by_line"], key=lambda row: row["left"])["line"] == data["reached_at"]["left"]["line"]


def test_a_spectrum_from_a_file(cli, tmp_path):
    (tmp_path / "eigenvalues.txt").write_text("-2+2i\n-1\n")
    data = cli("analyze", "ssp22", "--spectrum", tmp_path / "eigenvalues.txt", "--step", 0.5, "--json").json
    assert (data["M_spectrum"], data["reached_at"]["spectrum"]["z"]) == (0.5, [-1, 1])


def test_the_readable_tables(cli):
    out = cli("analyze", "euler-extrap-4", "--lines", "--verbose").out
    assert all(text in out for text in (" 13.5 ", " 25.5 ", "error estimate", "stage order"))


def test_the_answer_comes_first_and_the_detail_only_when_asked(cli):
    out = cli("analyze", "euler-extrap-4").out
    assert "up to 25.5" in out.splitlines()[0] and "13.5 however short" in out.splitlines()[0]
    assert "stage order" not in out and len(out.splitlines()) < 14


@pytest.mark.parametrize(
    ("method", "islands"), [("pd87", ["whole"]), ("DOP853", ["left", "whole"]), ("rk4", []), ("rkc1-10", [])]
)
def test_a_maximum_on_a_far_island_is_pointed_out(cli, method, islands):
    assert cli("analyze", method, "--json").json["on_far_island"] == islands
    assert cli("analyze", method).out.count("is reached on a far island") == len(islands)


def test_a_name_that_is_set_again_is_explained(cli, tmp_path):
    (tmp_path / "m.rk").write_text(
        "S = u + h/3*f(u)\nS = S/9 + 8/9*u + h/2*f(S)\nu_new = 9*S - 8*u - 4*h*f(S)"
    )
    assert "S#2 is assignment number 2 to S" in cli("analyze", tmp_path / "m.rk").out


def test_an_implicit_method(cli):
    data = cli("analyze", "radau-3", "--certify", "--lines", "--json").json
    assert (data["stages"], data["order"], data["stage_order"]) == (3, 5, 3)
    assert data["L_stable"] and data["certified"]
    assert (data["M_left"], data["solver_gain"]) == pytest.approx((1.48460881, 1))
    data = cli("analyze", "lobatto3b-3", "--json").json
    assert data["M_left"] is data["solver_gain"] is None
    assert {"M_left", "solver_gain"} <= set(data["unbounded"])
    assert "without bound" in cli("analyze", "lobatto3b-3").out


def test_a_matrix_from_a_file(cli, tmp_path):
    (tmp_path / "L.csv").write_text("-1,100\n0,-1\n")
    command = "analyze", "ssp22", "--matrix", tmp_path / "L.csv", "--step", 1
    data = cli(*command, "--out", tmp_path, "--json").json
    assert (data["M_matrix"], data["M_eigenvalues"]) == pytest.approx((50, 0))
    assert (tmp_path / "pseudospectrum.png").exists()
    assert "eigenvalues alone suggest 0" in cli(*command).out.splitlines()[0]
    assert cli(*command[:-2]).status == 2


def test_plots_are_not_overwritten_unasked(cli, tmp_path):
    (tmp_path / "region.png").write_text("mine")
    assert cli("analyze", "rk4", "--out", tmp_path).status == 2
    assert cli("analyze", "rk4", "--out", tmp_path / "region.png" / "inner").status == 2
    assert (tmp_path / "region.png").read_text() == "mine"
    assert len(cli("analyze", "radau-2", "--out", tmp_path, "--overwrite", "--json").json["files"]) == 4
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "arguments", [["ssp3-10"], ["rk4", "--step", 1], ["rk4", "--spectrum", "none", "--step", 1]]
)
def test_bad_input_gets_one_message(cli, arguments):
    status, out, err = cli("analyze", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
