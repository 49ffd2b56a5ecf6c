import subprocess
import sys

import bpy
import pytest

from support import blender
from support.data import WALK


def footprint():
    types = {name for name in dir(bpy.types) if "mocapsmith" in name.lower()}
    menus = [getattr(bpy.types, name) for name in dir(bpy.types) if "_MT_" in name]
    entries = [draw for menu in menus for draw in getattr(getattr(menu, "draw", None), "_draw_funcs", ())]
    handlers = [
        f for name in dir(bpy.app.handlers) if isinstance(found := getattr(bpy.app.handlers, name), list) for f in found
    ]
    owners = (bpy.types.Scene, bpy.types.Object, bpy.types.WindowManager, bpy.types.Action)
    properties = [(owner, name) for owner in owners for name in owner.bl_rna.properties.keys() if "mocapsmith" in name]
    return (types, [f for f in entries + handlers if "mocapsmith" in f.__module__], properties, dir(bpy.ops.mocapsmith))


def test_disabling_leaves_nothing_and_enabling_brings_it_all_back(addon, scene):
    enabled = footprint()
    assert "import_bvh" in enabled[3]
    addon.unregister()
    try:
        assert not any(footprint())
        assert len(blender.stock_import(WALK).pose.bones) == 22
    finally:
        addon.register()
    assert footprint() == enabled
    assert len(blender.import_bvh(WALK).pose.bones) == len(blender.stock_import(WALK).pose.bones)


@pytest.mark.skipif(bool(bpy.app.binary_path), reason="only the wheels shut down with Python")
def test_a_script_that_registers_the_add_on_exits_cleanly():
    assert (
        subprocess.run([sys.executable, "-c", "import bpy, mocapsmith; mocapsmith.register()"], timeout=120).returncode
        == 0
    )
