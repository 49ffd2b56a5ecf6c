"""The motion to retarget, read from an armature, an action or a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...core.anatomy.skin import Skin
from ...core.errors import MocapError
from ...core.formats import import_plan
from ...core.formats.bvh import Capture, read_bvh
from ...core.formats.markers.captures import has_marker_suffix, solve_file
from ...core.math import affine, quat, vec
from ...core.math.vec import Floats
from ...core.model.bones import bone_names
from ...core.model.clip import Clip
from ...core.model.frames import LAST_FRAME, frames_over
from ...core.model.kinematics import Pose, forward, inverse
from ...core.model.skeleton import Skeleton
from ...core.tools.other_skeletons import SourceMotion, is_same_body
from ...core.tools.sources import Source
from .. import compat
from ..fcurves import actions, curves
from ..rig import reading, rigify, skins, transforms
from ..rig.armature import Rig, read_rig
from ..rig.source import TakeTiming
from ..scene import objects
from . import originals, source_actions, travel

# Times the skeleton's size. A bone that starts further out, or goes further in a second, is keyed in another unit.
_FAR = 15


@dataclass(frozen=True, eq=False)
class SourceClip:
    name: str
    skeleton: Skeleton
    clip: Clip
    frames: Floats
    turn: Floats  # from its own space to the world's
    take: TakeTiming | None = None
    skin: Skin | None = None
    events: Sequence[tuple[int, str]] = ()


def plain_skeleton(context: Context, armature: Object) -> Skeleton:
    """Return the skeleton that bone maps speak of."""
    rig = skins.with_skin(context, read_rig(armature))
    return rigify.InnerSkeleton.of(rig).skeleton if rigify.is_rigify(rig) else rig.skeleton


def world_turn(context: Context, obj: Object, frame: float) -> Floats:
    return affine.decompose(transforms.world_matrices(context, obj, np.array([frame]))[0, :3, :3])[0]


def from_armature(context: Context, armature: Object, action: Action | None = None) -> SourceClip:
    """Return what the armature plays, or else one `action` on it."""
    rig = skins.with_skin(context, read_rig(armature))
    if action is None:
        frames = frames_over(reading.played_range(armature) or reading.clip_range(armature))
        clip, action = reading.shown_clip(context, rig, frames), compat.active_action(armature)
        if np.ptp(world := transforms.world_matrices(context, armature, frames), axis=0).any():
            clip = transforms.actor_of(rig, clip).moved(clip, *travel.relative_to(armature, world[0], world))
    else:
        source = source_actions.find(context, rig, action.name, with_travel=True)
        frames = frames_over(source.span)
        clip = source.read(frames)
    skeleton, skin = rig.skeleton, rig.skin
    if rigify.is_rigify(rig):
        inner = rigify.InnerSkeleton.of(rig)
        pose = forward(skeleton, clip).of_joints(inner.joints)
        skeleton, skin = inner.skeleton, inner.skin
        clip = inverse(inner.skeleton, Pose(pose.positions, pose.rotations), clip.fps)
    name = action.name if action else armature.name
    turn, timing = world_turn(context, armature, frames[0]), TakeTiming.load(action)
    return SourceClip(name, skeleton, clip, frames, turn, timing, skin, actions.events_of(action))


def source_for(context: Context, rig: Rig, name: str, fps: float, *, with_travel: bool) -> Source:
    """Return an action as a source for `rig`, with its own skeleton and motion if that is another."""
    source, action = source_actions.find(context, rig, name, fps, with_travel=with_travel), bpy.data.actions[name]
    _require_its_rig(rig, action, source)
    with _rig_of(context, action, rig.object) as owner:
        if owner is None or owner.data == rig.object.data or is_same_body(rig.skeleton, read_rig(owner).skeleton):
            return source
        if rigify.is_rigify(rig):
            raise MocapError(f'"{name}" is for another skeleton; on a Rigify rig, retarget it first and use that take')
        is_playing = compat.active_action(owner) == action and not reading.playing_strips(owner)
        theirs = from_armature(context, owner, None if is_playing else action)
    turn = quat.relative(world_turn(context, rig.object, reading.usual_range(context, rig.object)[0]), theirs.turn)
    original = SourceMotion(
        theirs.skeleton, replace(theirs.clip, fps=fps or theirs.clip.fps), theirs.frames[0], turn, theirs.skin
    )
    return replace(source, original=original)


def _require_its_rig(rig: Rig, action: Action, source: Source) -> None:
    """Refuse an imported action whose rig is gone. Only its names fit this one, and its unit and axes went with it."""
    rigs = [obj for obj in bpy.data.objects if obj.pose]
    is_known = (
        actions.armature_of(action) or TakeTiming.load(action) or any(compat.players_of(obj, action) for obj in rigs)
    )
    if is_known or not source.joints:
        return
    keyed, skeleton = set(curves.keyed_bones(rig.object, action)), rig.skeleton
    is_orphan = any(not bones.users and keyed == set(bones.bones.keys()) for bones in bpy.data.armatures)
    ends = source.read(np.array(source.span))
    seconds = max((source.span[1] - source.span[0]) / source.step / ends.fps, 1.0)
    stretch = max(
        vec.norm(ends.translations[0] - skeleton.offsets).max(),
        vec.norm(np.diff(ends.translations, axis=0)).max() / seconds,
    )
    if (is_orphan and keyed != set(skeleton.names)) or stretch > _FAR * skeleton.size:
        raise MocapError(f'"{action.name}" seems to be for a rig that has been deleted; import its file again')


@contextmanager
def _rig_of(context: Context, action: Action, preferred: Object) -> Iterator[Object | None]:
    """Yield the armature that `action` belongs to. If that has been deleted, its bones stand in for a moment."""
    if (owner := source_actions.owner_of(action, preferred)) or not (bones := actions.armature_of(action)):
        yield owner
        return
    with objects.temporary_data():
        stand_in = objects.new_object(context.scene.collection, bones.name, bones)
        context.view_layer.update()
        yield stand_in


def from_capture(name: str, capture: Capture, fps: float, placement: import_plan.Placement) -> SourceClip:
    """Return a file's motion at that rate, with no armature made for it."""
    clip, frames, step = import_plan.schedule(capture.clip, fps, "RESAMPLE", 1, LAST_FRAME)
    take = TakeTiming(capture.frame_time, capture.clip.frame_count, step, len(frames) - 1, step != 1)
    skeleton = replace(capture.skeleton, names=tuple(bone_names(capture.skeleton.names)))
    return SourceClip(name, skeleton, clip, frames, placement.turn, take)


def from_file(path: Path, fps: float | None, drops_calibration: bool, warnings: list[str]) -> tuple[SourceClip, str]:
    """Return the motion of a BVH, marker or SMPL file, by default at its own rate; and a note on its first frame."""
    solution = solve_file(path) if has_marker_suffix(path) else None
    if not (capture := solution.capture if solution else read_bvh(path)).clip.frame_count:
        raise MocapError(f"{path.name}: it has no frames of motion")
    warnings += [f"{path.name}: {warning}" for warning in capture.warnings]
    clip, note = import_plan.choose_rows(capture.clip, drop_calibration=drops_calibration)
    placement = solution.placement if solution else import_plan.place(capture)
    return from_capture(path.stem, replace(capture, clip=clip), fps or clip.fps, placement), note


def actions_for(armature: Object) -> Iterator[Action]:
    """Yield the actions that move only bones that the armature has, but for the copies that edits keep."""
    copies = {originals.original_of(action) for action in bpy.data.actions}
    starts = tuple(curves.bone_path(name, "") for name in armature.pose.bones.keys())
    for action in bpy.data.actions:
        paths = [path for path, _ in curves.curve_map(armature, action) if path.startswith("pose.bones")]
        if paths and action not in copies and all(path.startswith(starts) for path in paths):
            yield action
