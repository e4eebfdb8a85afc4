import pytest

from lmps import atomic


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    with pytest.raises(RuntimeError), atomic.replacing(path) as stream:
        stream.write(b"half")
        raise RuntimeError
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_file_of_the_longest_name_can_be_written(tmp_path):
    path = tmp_path / ("γ" * 127)
    atomic.write_bytes(path, b"new")
    assert path.read_bytes() == b"new"


def test_only_drafts_are_removed(tmp_path):
    users = tmp_path / ".notes.partial"
    users.touch()
    with atomic.draft_of(tmp_path / "table.csv") as draft:
        draft.touch()
        atomic.remove_drafts(tmp_path)
        assert list(tmp_path.iterdir()) == [users]
        draft.touch()
