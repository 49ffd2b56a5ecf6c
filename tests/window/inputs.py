"""The files that the window's scripts begin with, all made from our own samples."""

import bpy

from support import blender, characters, footage, rigs, walks


def make(folder):
    footage.render(folder / "footage", 20)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    for curve in blender.curves(walks.sliding_walk()):
        if curve.data_path.startswith('pose.bones["LeftLeg"].rotation') and curve.array_index == 0:
            curve.keyframe_points[25].co.y += 0.7
    bpy.ops.mocapsmith.export_bvh(filepath=str(folder / "raw.bvh"))

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    hero = characters.mixamo()
    hero.name = "Hero"
    rigs.activate(hero)
    bpy.ops.mocapsmith.add_mannequin()
    bpy.ops.export_scene.gltf(filepath=str(folder / "hero.glb"))

    (body,) = hero.children
    world, body.parent = body.matrix_world.copy(), None
    body.data.transform(world)
    body.matrix_world.identity()
    body.modifiers.clear()
    body.vertex_groups.clear()
    bpy.data.objects.remove(hero)
    bpy.ops.export_scene.gltf(filepath=str(folder / "statue.glb"))
