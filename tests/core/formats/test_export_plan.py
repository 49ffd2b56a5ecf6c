import pytest

from mocapsmith.core.formats.export_plan import clip_name


@pytest.mark.parametrize(
    ("action", "wanted"),
    [
        ("Scene", "file"),
        ("Armature|mixamo.com|Layer0", "file"),
        ("Armature|Take 001|BaseLayer", "file"),
        ("Armature|walk_Armature", "walk"),
        ("Armature|Armature|run", "run"),
        ("02_01", "02_01"),
    ],
)
def test_a_clip_is_named_after_its_take_or_else_its_file(action, wanted):
    assert clip_name(action, "Armature", "file") == wanted
