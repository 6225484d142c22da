"""Writing a method to a file. The way to nodepy is tested with the way from it, in readers/."""

import os

import pytest

from harness.errors import InputError
from harness.methods.export import export
from harness.methods.lookup import as_scheme


@pytest.mark.parametrize(
    "name",
    [
        "dp54",
        "ck54",
        "verner65",
        "rkc2-5:damping=2/13",
        "midpoint-extrap-6@neville",
        "rk4@compensated",
        "radau-3@butcher",
    ],
)
@pytest.mark.parametrize("suffix", [".rk", ".json"])
def test_an_exported_file_loads_as_the_same_scheme(tmp_path, name, suffix):
    assert as_scheme(export(name, tmp_path / f"m{suffix}")) == as_scheme(name)


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX limit")
def test_a_full_disk_costs_no_earlier_file(tmp_path):
    import resource

    path = export("rk4", tmp_path / "keep.json")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(InputError, match=r"keep\.json"):
            export("pd87", path, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (as_scheme(path), list(tmp_path.iterdir())) == (as_scheme("rk4"), [path])


def test_export_replaces_nothing_unasked(cli, tmp_path):
    path = tmp_path / "m.rk"
    assert cli("export", "rk4", "--out", path, "--json").json == {"file": str(path)}
    refused = cli("export", "euler", "--out", path)
    assert (refused.status, as_scheme(path)) == (2, as_scheme("rk4")) and "--overwrite" in refused.err
    assert cli("export", "euler", "--out", path, "--overwrite").status == 0
    assert as_scheme(path) == as_scheme("euler")
    assert ".rk, .json or .py" in cli("export", "euler", "--out", tmp_path / "m.txt").err
