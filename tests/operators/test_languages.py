"""Blender gives new nodes translated names."""

import bpy
import pytest

from mocapsmith.bridge import compat
from support import blender
from support.data import WALK


@pytest.fixture
def translated(scene, monkeypatch):
    """Use Japanese where Blender has it. The wheels have no translations, so there the new nodes are renamed."""
    view, node_tree = bpy.context.preferences.view, compat.node_tree

    def renamed(owner):
        for node in node_tree(owner).nodes:
            node.name = "ノード"
        return owner.node_tree

    language = view.language
    if bpy.app.binary_path and bpy.app.build_options.international:
        view.language, view.use_translate_new_dataname = "ja_JP", True
    else:
        monkeypatch.setattr(compat, "node_tree", renamed)
    yield
    if view.language != language:
        view.language = language


@pytest.mark.usefixtures("translated")
def test_the_mannequin_and_the_preview_work_in_any_language(tmp_path):
    rig = blender.import_bvh(WALK)
    bpy.ops.mocapsmith.add_mannequin()
    for material in rig.children[0].data.materials:
        (shader,) = [node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED"]
        assert shader.name != "Principled BSDF"
        assert shader.inputs["Base Color"].default_value[:] == material.diffuse_color[:]
    bpy.ops.mocapsmith.render_preview(filepath=str(tmp_path / "sheet.png"), size=32, tiles=1)
    assert (tmp_path / "sheet.png").stat().st_size
