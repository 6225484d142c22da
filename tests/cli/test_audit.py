import json

import pytest


def test_the_command_prints_the_audit_and_writes_the_repair(cli, tmp_path):
    sixth, third = "0.1" + "6" * 28 + "7", "0." + "3" * 30
    arrays = {"A": [["0.5"], [0, "0.05"], [0, 0, 1]], "b": [sixth, third, third, sixth]}
    (tmp_path / "m.json").write_text(json.dumps(arrays))
    shown = cli("audit", tmp_path / "m.json", "--out", tmp_path / "m.rk")
    assert (
        "order 1 as written, and order 4 when mended" in shown.out.splitlines()[0]
        and "should probably be 1/2" in shown.out
    )
    mended = cli("audit", tmp_path / "m.rk", "--json").json
    keys = ("stages", "order", "embedded_order", "accurate_digits", "faults")
    assert [mended[key] for key in keys] == [4, 4, None, pytest.approx(30, abs=1), []]
    assert cli("audit", tmp_path / "m.json", "--out", tmp_path / "m.rk").status == 2
    assert "no fault" in cli("audit", "rk4", "--out", tmp_path / "rk4.rk").err
    assert not (tmp_path / "rk4.rk").exists()
