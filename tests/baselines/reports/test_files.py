import pytest

from mumimo_baselines.reports.files import check_writable, write_atomically


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "r.json", "old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_atomically(path, "new")
    assert contents(tmp_path) == {"r.json": "old"}


def test_a_file_that_a_reader_holds_as_on_windows_stays_whole(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Access is denied")

    write_atomically(path := tmp_path / "r.json", "old")
    monkeypatch.setattr("os.replace", held)
    with pytest.raises(PermissionError, match=r"cannot write .*r\.json: Access is denied"):
        write_atomically(path, "new")
    assert contents(tmp_path) == {"r.json": "old"}


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.open", refuse)
    with pytest.raises(ValueError, match="Permission denied"):
        check_writable(tmp_path / "r.json")
    assert len(tries) == 1
