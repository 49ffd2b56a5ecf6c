"""Write released/ with a checkout of commit 07e82f1. Run it on bpy 4.2, so that every Blender opens the .blend.

    python tests/promises/record_release.py CHECKOUT

The recipes in released/recipes are its input. What it writes is a promise: a later commit must never rewrite it.
"""

import importlib
import inspect
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from promises import release
from promises.release import RELEASED, ROWS

from support import blender, rigs, walks
from support.data import ROBOT, WALK, WAVE

ops = bpy.ops.mocapsmith

# All that the release's docs/core.md names.
CORE = {
    "core": "Skeleton Skeleton.names Skeleton.parents Skeleton.offsets Skeleton.rest_rotations Skeleton.end_sites "
    "Skeleton.index Skeleton.subtree Skeleton.scaled Clip Clip.fps Clip.rotations Clip.translations Clip.frame_count "
    "Clip.resample Capture Capture.skeleton Capture.clip Capture.warnings Capture.channels Pose Pose.positions "
    "Pose.rotations Pose.points Actor Actor.of MocapError BvhError read_bvh parse_bvh write_bvh forward inverse "
    "rest_pose end_site_positions quat euler",
    "core.quat": "IDENTITY multiply inverse rotate slerp exp log to_matrix from_matrix distance continuous",
    "core.euler": "to_quat from_quat continuous_from_quat",
    "core.edit": "freeze splice warp_pose add_layer join mix loop mirror in_place restart",
    "core.ik": "Reach Reach.solve Settings Solution Solution.reached Joint Hinge Slider EulerLimits",
    "core.retarget": "map_bones retarget Row Retargeted Retargeted.limb_error load_map save_map",
}


def internal(module):
    return importlib.import_module(f"mocapsmith.{module}")


def flags():
    (commands,) = internal("cli.arguments").parser()._subparsers._group_actions
    return {
        command: {
            flag: {"takes_value": action.nargs != 0, "choices": list(action.choices or ())}
            for action in parser._actions
            for flag in action.option_strings
            if action.dest != "help"
        }
        for command, parser in commands.choices.items()
    }


def recipe_steps():
    recipe = internal("core.recipe")
    return {
        step: {key: {"choices": recipe._CHOICES.get(key, [])} for key in list(inspect.signature(run).parameters)[1:]}
        for step, run in recipe._SIGNATURES.items()
    }


def write_surface():
    paths = [f"mocapsmith.{module}:{name}" for module, names in CORE.items() for name in names.split()]
    assert all(release.find(path) is not None for path in paths)
    surface = {
        "operators": {name: release.operator_options(name) for name in dir(ops)},
        "commands": flags(),
        "steps": recipe_steps(),
        "core": {path: release.parameters(release.find(path)) for path in paths},
    }
    (RELEASED / "surface.json").write_text(as_json(surface, depth=3) + "\n")


def as_json(value, depth, indent=""):
    """Return JSON with one line for each value that is `depth` levels down."""
    if not depth or not value:
        return json.dumps(value)
    lines = (f"{indent} {json.dumps(key)}: {as_json(each, depth - 1, indent + ' ')}" for key, each in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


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
    ops.save_bone_map(filepath=str(RELEASED / "map.json"))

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
    bpy.context.scene.render.filepath = "//"
    # A workspace's file browser holds the path of the home folder.
    unused = [each for each in bpy.data.workspaces if each.name != "Layout"]
    bpy.data.batch_remove([*unused, *(screen for each in unused for screen in each.screens)])
    (RELEASED / "takes.blend").unlink(missing_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(RELEASED / "takes.blend"), compress=True, copy=True)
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
    (scratch / "mocapsmith").symlink_to(checkout / "addon")
    sys.path.insert(0, str(scratch))
    os.environ["PYTHONPATH"] = str(scratch)  # for the command line's workers
    importlib.import_module("mocapsmith").register()
    write_surface()
    shutil.copy(checkout / "docs" / "core.md", RELEASED)
    poses, lengths = write_blend(), {}
    for name in release.RECIPES:
        (scratch / name).mkdir()
        fps, frames, poses[name] = release.run_recipe(internal("cli").main, name, scratch / name)
        lengths[name] = {"fps": fps, "frames": frames}
    np.savez_compressed(RELEASED / "poses.npz", **{name: each.astype(np.float32) for name, each in poses.items()})
    results = {"recipes": lengths, "folder_settings": folder_settings(scratch / "output")}
    (RELEASED / "results.json").write_text(as_json(results, depth=2) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]).resolve(), Path(temporary))
    sys.stdout.flush()
    os._exit(0)  # a bpy wheel can hang at exit
