"""Exporting an armature's motion, as Blender plays it, to a BVH file."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.formats.bvh import write_bvh
from ...core.formats.bvh.channels import POSITIONS, SCALES, Channels, present, with_order
from ...core.formats.bvh.reader import rate_of
from ...core.formats.export_plan import with_one_root
from ...core.math import affine, axes, euler, quat, vec
from ...core.math.vec import Floats
from ...core.model import transfer
from ...core.model.clip import Clip
from ...core.model.frames import whole_frames
from ...core.model.kinematics import forward, inverse, rest_pose
from ...core.model.skeleton import EndSite, Skeleton
from .. import compat
from ..rig import reading, skins, transforms
from ..rig.armature import Rig, read_rig
from ..rig.source import SourceFile, SourceJoint, TakeTiming

_USUAL_AXES = ("-Z", "Y")  # forward and up, for a rig that came from no file
_ROUNDING = 1e-5  # of a rig's reach; a bone that is further from its source joint was edited, and is written as it is


@dataclass(frozen=True)
class ExportOptions:
    """Holds the keywords of `mocapsmith.export_bvh`. None means the source file's value, or else the usual one."""

    global_scale: float | None = None
    axis_forward: str | None = None
    axis_up: str | None = None
    frame_start: int | None = None
    frame_end: int | None = None
    frame_rate: float | None = None
    rotate_mode: str = "NATIVE"
    root_transform_only: bool = False
    sort_children_by_names: bool = False
    use_object_transform: bool = True
    one_root: bool = True


def export_bvh(context: Context, armature: Object, path: Path, options: ExportOptions) -> Clip:
    """Write the armature's motion to `path`, and return the clip that was written."""
    source = SourceFile.load(armature)
    indices = source.indices(armature) if source else {}
    rig = read_rig(armature, _joint_order(armature, indices, options.sort_children_by_names))
    rig = skins.with_skin(context, rig) if rig.guessed_ends else rig
    joints = [source.joints[indices[name]] if source and name in indices else None for name in rig.skeleton.names]
    usual_scale, usual_axes = _usual_space(source)
    turn = quat.inverse(axes.to_blender(*axes.complete(options.axis_forward, options.axis_up, usual_axes)))
    scale = options.global_scale or usual_scale
    frames, frame_time = _row_frames(context, armature, source, options)

    world: Floats = np.eye(4)[None]
    if options.use_object_transform:
        world = transforms.world_matrices(context, armature, frames)
        world[:, 2, 3] -= source.lift if source else 0.0
    channels = _channels(rig, joints, options)
    skeleton, clip, to_file = _in_file_space(context, rig, frames, world, turn, scale, turns_rest=source is None)
    if not present(channels, SCALES).any():
        clip = transfer.without_scale(skeleton, clip)
    if source:
        from_source = to_file @ quat.to_matrix(axes.to_blender(source.forward, source.up)) * source.scale
        skeleton = _restore_source_joints(skeleton, rig, joints, from_source, to_file)
    if options.root_transform_only:
        below = np.array(skeleton.parents) >= 0
        clip.translations[:, below] = skeleton.offsets[below]
    clip = replace(clip, fps=rate_of(frame_time))
    if options.one_root:
        skeleton, clip, channels = with_one_root(skeleton, clip, channels)
    write_bvh(path, skeleton, clip, channels=channels, frame_time=frame_time)
    return clip


def usual_options(context: Context, armature: Object) -> dict[str, float | str]:
    """Return the values that export uses for the options that are left out."""
    source, take, scene = SourceFile.load(armature), take_of(armature), context.scene
    first, last = whole_frames(reading.played_range(armature) or (scene.frame_start, scene.frame_end))
    scale, (forward_axis, up_axis) = _usual_space(source)
    return {
        "global_scale": scale,
        "axis_forward": forward_axis,
        "axis_up": up_axis,
        "frame_start": first,
        "frame_end": last,
        "frame_rate": rate_of(take.frame_time) if take else reading.rate_of(context, armature),
    }


def _usual_space(source: SourceFile | None) -> tuple[float, tuple[str, str]]:
    """Return the scale, and the forward and up axes, that take a rig back to the file that it came from."""
    return (1 / source.scale, (source.forward, source.up)) if source else (1.0, _USUAL_AXES)


def _joint_order(armature: Object, indices: dict[str, int], by_name: bool) -> list[str]:
    children: dict[str | None, list[str]] = {}
    for bone in armature.data.bones:
        children.setdefault(bone.parent.name if bone.parent else None, []).append(bone.name)
    for names in children.values():
        names.sort(key=lambda name: (name, 0) if by_name else ("", indices.get(name, np.inf)))
    order, waiting = [], children[None][::-1]
    while waiting:
        order.append(waiting.pop())
        waiting += children.get(order[-1], [])[::-1]
    return order


def take_of(armature: Object) -> TakeTiming | None:
    """Return the take of the active action, or of the one action that the NLA plays at its own speed."""
    strips = reading.playing_strips(armature)
    in_nla = strips[0].action if len(strips) == 1 and strips[0].scale == 1 else None
    return TakeTiming.load(compat.active_action(armature) or in_nla)


def _row_frames(
    context: Context, armature: Object, source: SourceFile | None, options: ExportOptions
) -> tuple[Floats, float]:
    """Return the scene frame of each row, and the seconds between rows."""
    take = take_of(armature)
    step, frame_time = (take.step, take.frame_time) if take else (1.0, 1 / reading.rate_of(context, armature))
    if options.frame_rate:
        step, frame_time = step * rate_of(frame_time) / options.frame_rate, 1 / options.frame_rate
    keyed = reading.played_range(armature)
    if source and (keyed, options.frame_start, options.frame_end) == (None, None, None) and _is_still(armature):
        return np.empty(0), source.frame_time  # a file that had no rows
    first, last = keyed or (context.scene.frame_start, context.scene.frame_end)
    first = first if options.frame_start is None else options.frame_start
    last = last if options.frame_end is None else options.frame_end
    if first > last:
        raise MocapError(f"The range starts at frame {first:g}, after its end at {last:g}; swap them")
    length = last - first
    if take and abs(length - take.length) < 1e-2:
        length = (take.rows - 1) * take.step  # resampling had rounded it up to a whole frame
    return first + np.arange(int(length / step + 1e-3) + 1) * step, frame_time


def _is_still(armature: Object) -> bool:
    at_rest = all(bone.matrix_basis.is_identity for bone in armature.pose.bones)
    return at_rest and reading.is_posed_by_keys_alone(armature) and not (armature.parent or armature.constraints)


def _in_file_space(
    context: Context, rig: Rig, frames: Floats, world: Floats, turn: Floats, scale: float, *, turns_rest: bool
) -> tuple[Skeleton, Clip, Floats]:
    """Return the world-aligned skeleton and clip, and the (3, 3) matrix that took the rest pose there.

    With `turns_rest` the object's rotation turns the rest pose too, so that a rig lying in its own space,
    as those from FBX and glTF do, stands upright in the file.
    """
    object_turn, object_scale = affine.decompose(world[0, :3, :3])
    size = float(np.cbrt(np.abs(object_scale.prod())))
    if size < 1e-9:
        raise MocapError(f'"{rig.object.name}" is scaled to nothing; give it a size before exporting')
    rest_turn = quat.multiply(turn, object_turn) if turns_rest else turn
    skeleton, clip = rig.skeleton.scaled(size), reading.shown_clip(context, rig, frames).scaled(size)
    # What the rest pose does not absorb of the object's transform becomes motion.
    remainder = world.copy()
    remainder[:, :3, :3] /= size
    if turns_rest:
        remainder[:, :3] = quat.to_matrix(quat.inverse(object_turn)) @ remainder[:, :3]
    if np.abs(remainder - np.eye(4)).max() > 1e-7:
        clip = inverse(skeleton, forward(skeleton, clip).transformed(remainder), clip.fps)
    skeleton, clip = transfer.to_world_aligned(skeleton, clip, rest_turn)
    return skeleton.scaled(scale), clip.scaled(scale), quat.to_matrix(rest_turn) * size * scale


def _restore_source_joints(
    skeleton: Skeleton, rig: Rig, joints: list[SourceJoint | None], from_source: Floats, from_rig: Floats
) -> Skeleton:
    """Put back the file's names, and its exact offsets and end sites wherever the bones still agree with them."""
    rest = rest_pose(rig.skeleton)
    tails = quat.rotate(rest.rotations[0], rig.tails) @ from_rig.T
    # Single precision rounds in proportion to the distance from the origin.
    tolerance = _ROUNDING * (skeleton.size + vec.norm(rest_pose(skeleton).positions).max())
    names, offsets, sites = list(skeleton.names), skeleton.offsets.copy(), []
    for index, joint in enumerate(joints):
        if joint and names[index] == joint.bone_name:
            names[index] = joint.name
        if joint and vec.norm(from_source @ joint.offset - offsets[index]) < tolerance:
            offsets[index] = from_source @ joint.offset
        is_leaf = not skeleton.children[index]
        if joint and (not is_leaf or vec.norm(from_source @ joint.tail - tails[index]) < tolerance):
            sites += [EndSite(index, tuple(from_source @ site)) for site in joint.end_sites]
        elif is_leaf:
            sites.append(EndSite(index, tuple(tails[index])))
    return Skeleton.from_offsets(names, skeleton.parents, offsets, sites)


def _channels(rig: Rig, joints: list[SourceJoint | None], options: ExportOptions) -> Channels:
    result = []
    for joint, parent, mode in zip(joints, rig.skeleton.parents, rig.modes, strict=True):
        usual = with_order(POSITIONS if parent < 0 else (), mode if mode in euler.ORDERS else "ZXY")
        names = tuple(joint.channels) if joint else usual
        if options.rotate_mode != "NATIVE":
            names = with_order(names, options.rotate_mode)
        if options.root_transform_only and parent >= 0:
            names = tuple(name for name in names if name not in POSITIONS)
        result.append(names)
    return tuple(result)
