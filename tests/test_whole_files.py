from pathlib import Path

import pytest

from pedfd_jax.errors import OutputError
from pedfd_jax.whole_files import write_text


def test_a_file_that_another_program_holds_open_is_kept(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    write_text(path := tmp_path / "windows.csv", "old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OutputError, match="open in another program"):
        write_text(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
