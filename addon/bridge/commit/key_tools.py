"""The function of each tool that works on keys or rig settings. Each returns its report."""

from functools import singledispatch

import numpy as np
from bpy.types import Context

from ...core.errors import MocapError, counted, listed
from ...core.ik import Hinge, Slider
from ...core.tools import ik, keys, reshape
from ...core.tools.declaration import KeyTool
from ...core.tools.legs import Legs
from ..fcurves import curves
from ..rig import joints, skins
from ..rig.armature import Rig
from ..scene import objects
from . import baking, inbetweening, key_poses, key_reduction, learned_inbetweens, timeline
from .commit import commit

_TOLERANCE = 0.005  # of the skeleton's size, for Reduce Keys


@singledispatch
def run(tool: KeyTool, context: Context, rig: Rig) -> str:
    raise NotImplementedError(tool.name)


@run.register
def _key_pose(tool: keys.KeyPose, context: Context, rig: Rig) -> str:
    host = tool.host
    host.warnings += commit(context, rig.object, edits=key_poses.key_pose(rig, host.selection(), host.frame))
    return f"Keyed {counted(len(host.selected), 'bone')} on frame {host.frame:g}"


@run.register
def _move_key_pose(tool: keys.MoveKeyPose, context: Context, rig: Rig) -> str:
    tool.host.warnings += commit(
        context, rig.object, edits=key_poses.move_key_pose(rig.object, tool.frame, tool.to_frame)
    )
    return f"Moved the key pose from frame {tool.frame:g} to {tool.to_frame}"


@run.register
def _delete_key_pose(tool: keys.DeleteKeyPose, context: Context, rig: Rig) -> str:
    tool.frame = tool.host.frame if tool.frame is None else tool.frame
    tool.host.warnings += commit(context, rig.object, edits=key_poses.move_key_pose(rig.object, tool.frame, None))
    return f"Deleted the key pose on frame {tool.frame:g}"


@run.register
def _interpolate_poses(tool: keys.InterpolatePoses, context: Context, rig: Rig) -> str:
    host, found = tool.host, curves.curve_map(rig.object)
    posed = (joint for joint in range(len(rig.skeleton)) if key_poses.bone_keys(found, rig, joint)[1].any())
    is_bridging = tool.method == "LEARNED" or (tool.frame_start, tool.frame_end) != (None, None)
    chosen = host.selected or list(posed) or (list(range(len(rig.skeleton))) if is_bridging else host.selection())
    frames = tool.chosen_frames(host.extent())
    if tool.method == "LEARNED":
        return learned_inbetweens.fill(tool, context, rig, chosen, frames)
    style = tool.method, tool.easing
    filled, bones = inbetweening.fill(host, context, rig, chosen, frames, style, holds_feet=tool.hold_feet)
    return f"Filled {counted(len(filled), 'frame')} on {counted(bones, 'bone')}"


@run.register
def _add_time_warp(tool: reshape.AddTimeWarp, context: Context, rig: Rig) -> str:
    tool.host.warnings += commit(context, rig.object, edits=[timeline.new_time_warp(rig.object)])
    return f'Added the curve "{curves.WARP}"; shape it in the Graph Editor'


@run.register
def _reduce_keys(tool: keys.ReduceKeys, context: Context, rig: Rig) -> str:
    host, rig = tool.host, skins.with_skin(context, rig)
    stretch = float(np.linalg.norm(np.array(objects.world_matrix(rig.object))[:3, :3], 2)) or 1.0  # along any axis
    tool.tolerance = tool.tolerance or _TOLERANCE * rig.skeleton.size * stretch
    before = curves.key_count(rig.object)
    planted = None
    if tool.hold_feet:
        planted = Legs.of(host.with_skin(host.read(tool.frames())), needs_feet=False).planted_bones()
    edits, error = key_reduction.reduce_keys(rig, tool.joints(), tool.tolerance / stretch, planted)
    host.warnings += commit(context, rig.object, edits=edits)
    host.warn_of_constraints(range(len(rig.skeleton)))
    left, moved = curves.key_count(rig.object), host.length_text(error * stretch)
    return f"Removed {1 - left / before:.1%} of the keys, leaving {left:,}; nothing moved by more than {moved}"


@run.register
def _bake_fk(tool: keys.BakeFk, context: Context, rig: Rig) -> str:
    armature, frames = rig.object, tool.chosen_frames(tool.host.usual_range(), tool.step)
    baked = baking.with_ik_chains(rig, tool.joints()) if tool.clear_constraints else tool.joints()
    cleared = [rig.skeleton.names[joint] for joint in baked if tool.clear_constraints]
    edits = baking.without_constraint_curves(armature, cleared)
    channels, error = baking.bake_fk(context, rig, baked, frames)
    tool.host.warnings += commit(context, rig.object, channels, edits)
    baking.clear_constraints(armature, cleared)
    within = tool.host.length_text(error * objects.size_of(armature))
    return f"Baked {counted(len(baked), 'bone')} on {counted(len(frames), 'frame')}, to within {within}"


@run.register
def _learn_joints(tool: ik.LearnJoints, context: Context, rig: Rig) -> str:
    return f"Learnt {listed(joints.learn_joints(context, rig))}"


@run.register
def _set_joint(tool: ik.SetJoint, context: Context, rig: Rig) -> str:
    selected, slider = tool.host.selection(), Slider(tool.axis, tool.travel) if tool.kind == "SLIDER" else None
    joint = Hinge(tool.axis, tool.angles) if tool.kind == "HINGE" else slider
    if joint and (not any(joint.axis) or joint.range[0] > joint.range[1]):
        raise MocapError("A joint needs an axis that is not zero, and a range that runs upwards")
    if slider and rig.connected[selected].any():
        raise MocapError("A connected bone cannot slide; turn off Connected in Edit Mode")
    for index in selected:
        joints.store_joint(rig.pose_bone(index), joint)
    return f"Made {counted(len(selected), 'bone')} a {tool.kind.lower()}"
