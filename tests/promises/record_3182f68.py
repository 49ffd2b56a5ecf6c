"""Write 3182f68/ with a checkout of commit 3182f68. Run it on bpy 4.2, so that every Blender opens the .blend.

    python tests/promises/record_3182f68.py CHECKOUT

What it writes is a promise: a later commit must never rewrite it.
"""

import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from promises import recording, release, surface
from promises.recording import internal
from promises.release import ROWS, SECOND

from support import blender, rigs, walks
from support.data import SAMPLES, WALK, WAVE

ops = bpy.ops.mocapsmith
ARM = ["RightArm", "RightForeArm", "RightHand"]


def write_surface(docs):
    """List the names that the manual shows, with a line for each that has names below it."""
    steps, manual = internal("core.tools.steps"), (docs / "command-line.md").read_text()
    reference = dict(re.findall(r"^## (\w+)$(.*?)(?=^## |\Z)", (docs / "operators.md").read_text(), re.M | re.S))
    page = (docs / "core.md").read_text()
    prose = re.sub("```.*?```", "", page, flags=re.S)  # its examples are run instead
    paragraphs = [set(re.findall(r"`(\w+)", each)) for each in prose.split("\n\n")]

    def is_shown(kind, owner, name="", *rest):
        if kind == "operator":
            return owner in reference and (not name or f"| `{name}` |" in reference[owner])
        if kind == "core":
            return any({name, *rest} <= words for words in paragraphs) or (not rest and f" {name}" in page)
        return kind == "step" or f"`{name}" in manual

    names = surface.all_names(
        internal("cli.arguments").parser(), {each: steps.keys_of(each) for each in steps.STEP_NAMES}
    )
    lines = {}
    for *owner, name in sorted(path for path in names if is_shown(*path)):
        lines.setdefault(" ".join(owner), []).append(name)
    (SECOND / "surface.txt").write_text("".join(f"{owner}: {' '.join(own)}\n" for owner, own in sorted(lines.items())))


def walker(name):
    armature = walks.sliding_walk(last_row=ROWS)
    armature.name = armature.animation_data.action.name = name
    rigs.select(armature, ARM)
    blender.go_to(20)
    return armature


def add_source(scratch):
    """Import the wave, in a crouch so that it is unlike a walk, after one frame in a T-pose."""
    core = internal("core")
    wave = core.read_bvh(WAVE)
    clip = wave.clip[np.arange(29, 60)].copy()
    for name in ("Spine", "Spine1", "LeftLeg", "RightLeg"):
        clip.rotations[:, wave.skeleton.index(name)] = core.euler.to_quat(np.radians([40, 0, 0]), "XYZ")
    clip.rotations[0] = core.quat.IDENTITY
    assert internal("core.anatomy.figure").has_calibration_frame(clip)
    core.write_bvh(scratch / "wave.bvh", wave.skeleton, clip, channels=wave.channels)
    blender.import_bvh(scratch / "wave.bvh")


def add_histories():
    """Call each tool whose defaults have changed since: as a script did, and with what its button added."""
    walker("Script")
    ops.freeze(frame_start=10, frame_end=35)
    ops.smooth()
    ops.mirror()

    walker("Blends")
    ops.freeze(blend=5)
    ops.splice(source="wave", frame_start=5, frame_end=45, fit="LOOP")
    bpy.context.scene.cursor.location = (-0.3, -0.9, 1.2)
    ops.solve_ik()
    ops.solve_ik(frame_start=30, frame_end=30, blend=4)
    ops.solve_ik(frame_start=12, frame_end=18)
    ops.follow_through(frame_start=20, frame_end=40, blend=3)

    walker("Buttons")
    ops.freeze(frame_end=30, blend=4, ease=True)
    ops.splice(source="wave", frame_start=15, ease=True, skip_calibration=True)
    ops.solve_ik(ease=True)
    ops.smooth(auto=True, cutoff=3)
    ops.join(source="wave", fit_blend=True)

    walker("Cycle")
    ops.lock_feet()
    ops.loop()
    ops.trim(frame_start=5, frame_end=80)
    ops.join(source="wave")
    ops.reduce_keys()

    armature = walker("Poses")
    rigs.select(armature, armature.pose.bones.keys())
    ops.interpolate_poses(frame_start=3, frame_end=12)

    armature = walker("Limits")
    for bone in map(armature.pose.bones.get, ARM[:2]):
        bone.use_ik_limit_x = bone.use_ik_limit_z = True
        bone.ik_min_x, bone.ik_max_x, bone.ik_min_z, bone.ik_max_z = -1.5, 1.5, -1.5, 1.5
    ops.splice(source="wave", fit="LOOP", blend=2, ease=True, skip_calibration=True)
    ops.splice(source="wave", fit="LOOP", blend=3, weight=0.5)
    ops.solve_ik(frame_start=5, frame_end=20, blend=6)

    for curve in blender.curves(walker("Key Poses")):
        for index in reversed(range(len(curve.keyframe_points))):
            if index % 12:
                curve.keyframe_points.remove(curve.keyframe_points[index], fast=True)
        curve.update()
    ops.solve_ik()
    blender.go_to(30)
    ops.solve_ik(blend=0, ease=True)


def add_edit_by_hand():
    """Make a take whose saved recipe pastes some frames."""
    armature = blender.import_bvh(WALK, last_row=ROWS)
    armature.name = "Saved"
    rigs.select(armature, ARM)
    blender.go_to(20)
    ops.freeze(frame_start=10, frame_end=35)
    ops.smooth()
    for curve in blender.curves(armature):
        if curve.data_path == 'pose.bones["LeftArm"].rotation_euler':
            for key in curve.keyframe_points[20:24]:
                key.co.y += 0.4
    ops.loop(frame_end=33, search=False)
    ops.save_recipe(filepath=str(SECOND / "saved.toml"))


def add_character():
    """Retarget a take that starts away from the origin, by a map of version 2."""
    source = blender.import_bvh(WALK, first_row=20, last_row=ROWS)
    character = blender.import_bvh(WAVE, last_row=1, global_scale=0.012)
    character.name = "Character"
    bpy.data.actions.remove(character.animation_data.action)
    ops.map_bones(source=source.name)
    next(row for row in character.mocapsmith_map.rows if row.role == "head").offset = (0.3, 0, 0)
    ops.save_bone_map(filepath=str(SECOND / "map.json"))
    ops.retarget(source=source.name)


def add_markers(scratch):
    """Import markers, swap two of them, choose a bone by hand, and solve them."""
    markers = internal("core.markers")
    sample = markers.read_markers(SAMPLES / "walk_markers.c3d")
    markers.write_markers(scratch / "Markers.c3d", replace(sample, positions=sample.positions[: release.MARKER_ROWS]))
    ops.import_markers(filepath=str(scratch / "Markers.c3d"))
    obj = bpy.context.active_object
    next(row for row in obj.data.mocapsmith_markers.rows if row.label == "LKNE").bone = "LeftLeg"
    ops.solve_markers()
    bpy.context.active_object.name = "Solved"
    rigs.activate(obj)
    ops.swap_markers(marker="LKNE", other="RKNE", frame_start=5, frame_end=8)
    ops.save_marker_assignment(filepath=str(SECOND / "assignment.json"))


def add_cameras():
    internal("core.cameras").write_calibration(SECOND / "cameras.toml", release.cameras())
    ops.import_calibration(filepath=str(SECOND / "cameras.toml"))
    bpy.data.objects["b"].data.mocapsmith_camera.offset = 7


def main(checkout, scratch):
    SECOND.mkdir()
    write_surface(checkout / "docs")
    shutil.copy(checkout / "docs" / "core.md", SECOND)
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    add_source(scratch)
    add_histories()
    add_edit_by_hand()
    add_character()
    add_markers(scratch)
    add_cameras()
    recording.save_blend(SECOND / "takes.blend")


if __name__ == "__main__":
    recording.run(main)
