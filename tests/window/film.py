"""The frames of the README's moving picture: a capture, a character, and one click between them."""

import itertools

import bpy
import mouse
import stage
from mouse import FOLDER, click
from stage import SAMPLES, call, ops, rig, scene


def capture_to_character():
    numbers = itertools.count()
    call(ops.import_bvh, filepath=str(SAMPLES / "walk.bvh"))
    rig().location.x = -0.9

    def film(frames):
        stage.mark()
        stage.mark()
        call(bpy.ops.ed.undo)  # which puts the redo panel away
        for frame in frames:
            scene().frame_set(frame)
            stage.look_at((-0.25, bpy.data.objects["walk"].pose.bones["Hips"].head.y, 0.9), 3.4, 0.4)
            yield from mouse.settle()
            yield from mouse.picture(f"film-{next(numbers):03}")

    yield from stage.marked_next()
    yield from film(range(1, 33, 2))
    call(ops.import_character, filepath=str(FOLDER / "hero.glb"))
    rig().show_in_front, rig().data.collections.new("Hidden").is_visible = False, False
    for bone in rig().data.bones:
        rig().data.collections["Hidden"].assign(bone)
    yield from stage.marked_next()
    yield from film([1] * 14)
    yield from click("retarget(")
    yield from stage.marked_next()
    yield from film(range(1, 97, 2))
