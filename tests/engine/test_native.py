from harness.engine import native


def test_code_is_compiled_once_and_again_if_its_file_is_damaged(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(
        native, "cache_folders", lambda: [tmp_path / "file" / "unwritable", tmp_path / "cache"]
    )
    compiled = []

    def answer():
        def source():
            compiled.append(True)
            return "define i64 @run() { ret i64 42 }"

        return native.load("answer", source, b"1", native.ctypes.CFUNCTYPE(native.ctypes.c_int64))()

    assert (answer(), answer(), len(compiled)) == (42, 42, 1)
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(file.read_bytes()[:-5])
    assert (answer(), answer(), len(compiled)) == (42, 42, 2)
