import errno
import os

import pytest

from harness.errors import InputError
from harness.files import write_file, written_aside


def test_a_failed_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    path = write_file(tmp_path / "new" / "keep.json", "old")
    with pytest.raises(OSError, match=r"keep\.json"), written_aside(path) as draft:
        draft.write_text("fragm")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [("keep.json", "old")]


def test_a_file_is_replaced_only_if_asked_and_keeps_its_permissions(tmp_path):
    path = write_file(tmp_path / "a.txt", "é")
    path.chmod(0o600)
    with pytest.raises(InputError, match="--overwrite"):
        write_file(path, "new", overwrite=False)
    assert path.read_bytes() == "é".encode()
    assert write_file(path, b"new").read_text() == "new"
    assert os.name != "posix" or path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("name", ["folder", "file/inside.txt", "x" * 300])
def test_a_bad_path_is_named(tmp_path, name):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=f"Cannot write .*{name[:4]}"):
        write_file(tmp_path / name, "text")
