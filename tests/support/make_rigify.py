"""Generate a Rigify rig and save it. The last two arguments are the metarig's operator and the file."""

import os
import sys

import bpy

metarig, path = sys.argv[-2:]
bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
bpy.ops.preferences.addon_enable(module="rigify")
getattr(bpy.ops.object, metarig)()
bpy.ops.pose.rigify_generate()
bpy.ops.wm.save_as_mainfile(filepath=path)
os._exit(0)  # the 4.5 wheel can hang at exit
