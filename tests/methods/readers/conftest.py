import pytest

from harness.methods.readers.files import read_method


@pytest.fixture
def read(tmp_path):
    def call(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_method(tmp_path / name)

    return call
