import os
from pathlib import Path

import pytest

from mumimo_baselines.reports import files
from mumimo_baselines.reports.files import check_writable, write_atomically


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "r.json", "old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_atomically(path, "new")
    assert contents(tmp_path) == {"r.json": "old"}


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_reader_that_holds_the_file_as_on_windows_loses_nothing(refusals, tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "r.json", "old")
    replace, tries = os.replace, iter(range(1000))

    def held(draft, target):
        if next(tries) < refusals:
            raise PermissionError
        replace(draft, target)

    monkeypatch.setattr("os.replace", held)
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    if refusals == 3:
        write_atomically(path, "new")
        assert contents(tmp_path) == {"r.json": "new"}
        return
    with pytest.raises(PermissionError, match="open in another program") as error:
        write_atomically(path, "new")
    assert (path.read_text(), Path(str(error.value).split(" is in ")[1]).read_text()) == ("old", "new")


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("os.open", refuse)
    with pytest.raises(ValueError, match="Permission denied"):
        check_writable(tmp_path / "r.json")
    assert len(tries) == 1
