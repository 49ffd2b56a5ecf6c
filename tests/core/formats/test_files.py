import pytest

from mocapsmith.core import MocapError
from mocapsmith.core.formats.files import read_text, remove_leftovers, replacing


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_text_is_read_in_any_unicode_encoding_and_line_ending(encoding, tmp_path):
    (tmp_path / "map.json").write_bytes("A Hüfte\r\n腰\rend\n".encode(encoding))
    assert read_text(tmp_path / "map.json") == "A Hüfte\n腰\nend\n"


@pytest.mark.parametrize(("name", "cause"), [("missing", "Cannot read"), (".", "no file")])
def test_what_cannot_be_read_is_refused_with_the_cause(name, cause, tmp_path):
    with pytest.raises(MocapError, match=cause):
        read_text(tmp_path / name)


def test_a_file_is_replaced_only_once_the_writing_has_succeeded(tmp_path):
    path = tmp_path / "take.bvh"
    path.write_text("old")
    with pytest.raises(MocapError, match="the disk is full"), replacing(path) as temporary:
        temporary.write_text("half")
        raise OSError(28, "disk full")
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_only_the_leftovers_of_the_named_files_are_removed(tmp_path):
    leftovers = []
    for name in ("a.bvh", "b.bvh"):
        with replacing(tmp_path / name) as temporary:
            temporary.touch()
        temporary.touch()
        leftovers.append(temporary)
    remove_leftovers([tmp_path / "a.bvh"])
    assert set(tmp_path.iterdir()) == {tmp_path / "a.bvh", tmp_path / "b.bvh", leftovers[1]}


def test_text_is_read_in_a_windows_code_page(tmp_path):
    (tmp_path / "map.json").write_bytes("Hüfte".encode("cp1252"))
    assert read_text(tmp_path / "map.json") == "Hüfte"
