"""Write 07e82f1/ with a checkout of commit 07e82f1. Run it on bpy 4.2, so that every Blender opens the .blend.

    python tests/promises/record_07e82f1.py CHECKOUT

The recipes in 07e82f1/recipes are its input. What it writes is a promise: a later commit must never rewrite it.
"""

import sys
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from promises import recording, release
from promises.recording import as_json, internal
from promises.release import FIRST, ROWS

from support import blender, rigs, walks
from support.data import ROBOT, WALK, WAVE

ops = bpy.ops.mocapsmith


def add_robot(scene):
    """Import a take with two frames for each row, which only its record can tell."""
    scene.render.fps = 60
    blender.import_bvh(ROBOT, last_row=ROWS, timing="SCENE").name = "Robot"
    ops.learn_joints()
    scene.render.fps = 30


def add_walker():
    """Import an edited walk that slides, with its left foot marked as free and a hinge that no elbow has."""
    walker = blender.import_bvh(WALK, last_row=ROWS)
    walker.name = "Walker"
    ops.smooth(cutoff=8)
    rigs.select(walker, ["LeftArm", "LeftForeArm"])
    ops.freeze(source_frame=1)
    ops.detect_contacts()
    rigs.select(walker, ["LeftFoot"])
    ops.set_contact(frame_start=1, frame_end=ROWS, planted=False)
    rigs.select(walker, ["LeftForeArm"])
    ops.set_joint(kind="HINGE", axis=(1, 0, 0), angles=(0.1, 0.3))
    walks.add_slide(walker)


def add_character():
    """Make a tall figure with three key poses, and a map that drives its extra bone Flag by the left thigh."""
    character = blender.import_bvh(WAVE, last_row=1, global_scale=0.012, rotate_mode="QUATERNION")
    character.name = "Character"
    bpy.data.actions.remove(character.animation_data.action)
    bpy.ops.object.mode_set(mode="EDIT")
    flag = character.data.edit_bones.new("Flag")
    flag.head, flag.tail, flag.parent = (0, 0.2, 1.2), (0, 0.2, 0.7), character.data.edit_bones["Hips"]
    bpy.ops.object.mode_set(mode="OBJECT")
    for bone in character.pose.bones:
        bone.matrix_basis.identity()
    ops.map_bones(source="Walker")
    row = character.mocapsmith_map.rows.add()
    row.source, row.target = "LeftUpLeg", "Flag"
    ops.save_bone_map(filepath=str(FIRST / "map.json"))

    arm = character.pose.bones["RightArm"]
    arm.keyframe_insert("location", frame=1)
    rigs.set_rotation(arm, (np.cos(0.25), np.sin(0.25), 0, 0))  # posed but not keyed, before the first edit
    rigs.select(character, ["RightArm"])
    ops.key_pose()
    for frame, angle in ((11, 1.5), (21, -0.5)):
        blender.go_to(frame)
        rigs.set_rotation(arm, (np.cos(angle / 2), np.sin(angle / 2), 0, 0))
        ops.key_pose()
    ops.interpolate_poses()
    blender.go_to(1)


def write_blend():
    """Return what each rig shows."""
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    add_robot(bpy.context.scene)
    add_walker()
    add_character()
    recording.save_blend(FIRST / "takes.blend")
    return {name: release.shown(bpy.data.objects[name]) for name in release.RIGS}


def folder_settings(folder):
    """Return the settings in the records of two conversions, having checked `folder_record` against them."""
    found = {}
    for options in ("--to bvh", "--to bvh --end 20 --fps 15"):
        words = ["convert", str(WALK), "--output", str(folder), *options.split()]
        assert internal("cli").main(words) == 0
        found[options] = (
            internal("cli.settings").Settings.of(internal("cli.arguments").parser().parse_args(words)).to_json()
        )
        path, text = release.folder_record(WALK, folder / "walk.bvh", found[options])
        assert path.read_text() == text
    return found


def main(checkout, scratch):
    poses, lengths = write_blend(), {}
    for name in release.RECIPES:
        (scratch / name).mkdir()
        fps, frames, poses[name] = release.run_recipe(internal("cli").main, name, scratch / name)
        lengths[name] = {"fps": fps, "frames": frames}
    np.savez_compressed(FIRST / "poses.npz", **{name: each.astype(np.float32) for name, each in poses.items()})
    results = {"recipes": lengths, "folder_settings": folder_settings(scratch / "output")}
    (FIRST / "results.json").write_text(as_json(results, depth=2) + "\n")


if __name__ == "__main__":
    recording.run(main)
