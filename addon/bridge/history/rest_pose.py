"""Set Rest Pose in a scene: the bones, the meshes, and every take with its original and its history."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Action, Context, Object
from mathutils import Matrix

from ...core.errors import MocapError, counted
from ...core.model.skeleton import Skeleton
from ...core.tools.steps import Step
from .. import compat
from ..commit.commit import LayeredError
from ..commit.host import SceneHost
from ..fcurves import curves
from ..fcurves.digests import Digests
from ..rig import reading, rest_pose, writing
from ..rig.armature import Rig, read_rig
from ..scene import clock, modes
from ..takes import originals, origins, poses, rest_changes, sharing, surroundings, switching, takes
from ..takes.origins import Origin
from ..takes.parts import owners_of
from ..takes.rest_changes import RestChange
from . import patches
from .record import History


class RigHost(SceneHost):
    """This host can also change the rig itself, and with it the history of every take."""

    def set_rest_pose(self, skeleton: Skeleton, options: dict[str, Any]) -> str:
        return _set_rest_pose(self.context, self.rig, skeleton, options)


def _set_rest_pose(context: Context, rig: Rig, skeleton: Skeleton, options: dict[str, Any]) -> str:
    """Give the rig the rest pose of `skeleton`, and keep all its motion. Return a clause on what was changed."""
    armature, own = rig.object, takes.takes_of(rig.object)
    rest_pose.require_plain_bones(rig)
    if reading.is_blended(armature) or any(strip.blend_type != "REPLACE" for strip in reading.playing_strips(armature)):
        raise LayeredError("The NLA adds or blends actions, which depends on the rest pose; mute them")
    for take in own:
        _require_editable(armature, take)
    shared = [take for take in own if sharing.why_shared(armature, armature, take)]
    own = [sharing.unshare(armature, armature, take) if take in shared else take for take in own]
    posed = {path: values[:] for path, values in originals.transforms_of(armature).items() if path.startswith("pose.")}
    active, found = compat.active_action(armature), curves.curve_map(armature)
    unkeyed = {path: values for path, values in posed.items() if not all((path, i) in found for i in range(3))}

    mesh_count = _bake_meshes(context, rig, skeleton)
    rest_pose.move_bones(context, rig, skeleton)
    changes = rest_changes.between(rig.skeleton, read_rig(armature, rig.skeleton.names).skeleton)
    done, table = set[Action](), rest_pose.table_of(rig.skeleton)
    for take in own:
        pose = poses.load(take) or {}
        with switching.playing(context, armature, take), compat.keeping_action(armature):
            _rekey_take(armature, take, changes, unkeyed if take == active else pose, done, table)
        is_rekeyed = {path: curves.bone_of(path) in changes and not path.endswith("scale") for path in pose}
        poses.save(take, {path: values for path, values in pose.items() if not is_rekeyed[path]})
        if origin := Origin.load(take):
            replace(origin, rest_pose=options if take == active or "frame" not in options else {}).save(take)
    surroundings.write(context, {0: armature}, surroundings.after_rest_change(armature, posed, changes, is_whole=False))
    if active:
        writing.tag_update(armature)
    return f", and adjusted {counted(len(own), 'take')} and {mesh_count} mesh{'es' * (mesh_count != 1)}"


def _require_editable(armature: Object, take: Action) -> None:
    if take.library or take.override_library:
        raise MocapError(f'The take "{take.name}" is linked and read-only; make it local first')
    for curve in compat.fcurves(armature, take):
        is_rekeyed = curves.bone_of(curve.data_path) and curve.data_path.rpartition(".")[2].startswith(("loc", "rot"))
        if is_rekeyed and (curves.is_locked(curve) or curves.is_muted(curve)):
            state, remedy = ("locked", "unlock it") if curves.is_locked(curve) else ("muted", "unmute or delete it")
            raise MocapError(f'The {curves.label(armature, curve)} is {state} in "{take.name}"; {remedy} first')


def _bake_meshes(context: Context, rig: Rig, skeleton: Skeleton) -> int:
    armature, pose = rig.object, rest_changes.between(skeleton, rig.skeleton)
    with compat.keeping_action(armature), clock.overriding(armature.data, pose_position="POSE"):
        animation = armature.animation_data or armature.animation_data_create()
        animation.action = None
        with clock.overriding(animation, use_nla=False):
            for bone in armature.pose.bones:
                bone.matrix_basis = Matrix()
                for name in modes.channel_names(bone.rotation_mode)[:2] if bone.name in pose else ():
                    setattr(
                        bone,
                        name,
                        pose[bone.name].applied(name, np.array([modes.AT_REST[name]]), bone.rotation_mode)[0],
                    )
            return rest_pose.bake_meshes(context, armature)


def _rekey_take(
    armature: Object,
    take: Action,
    changes: dict[str, RestChange],
    unkeyed: Mapping[str, Sequence[float]],
    done: set[Action],
    old_rest: dict[str, list[float]],
) -> None:
    compat.assign_action(armature, take)
    history, origin = History.of(armature) if originals.is_edited(take) else None, Origin.load(take)
    is_as_made = origins.is_as_made(armature, take)
    made = Digests.load(start := originals.starting_point(take), originals.AS_MADE)
    renamed = originals.renamed_bones(armature)
    was_made = bool(made and start and not made.differences(Digests.of({0: armature}, {0: start}).renamed(renamed)))
    starts = _with_starts(armature, changes)
    if (original := originals.original_of(take)) and original not in done:
        done.add(original)
        originals.play_original(armature)
        rest_changes.rekey(armature, changes, unkeyed)
        compat.assign_action(armature, take)
    rest_changes.rekey(armature, changes, unkeyed)
    if origin and is_as_made:
        origin.save_as_made(armature, take)
    elif start and was_made:
        Digests.of({0: armature}, {0: start}).save(start, originals.AS_MADE)
    elif start:
        originals.AS_MADE.clear(start)
    if history:
        owners = owners_of(armature, history.depth)
        first = next((step for step in history.steps if step.tool and original is None), None)
        steps = [_converted(armature, step, changes, starts, is_whole=step is first) for step in history.steps]
        steps = [replace(step, rest=step.rest or old_rest) for step in steps]
        digests = Digests.of(owners)
        base = history.base and patches.after_rest_change(history.base, starts)
        keyed = {path for path, _ in curves.curve_map(armature)}
        around = {place: value for place, value in history.surroundings.items() if place not in keyed}
        History(digests, history.depth, steps, base, around).save(armature)


def _with_starts(armature: Object, changes: dict[str, RestChange]) -> dict[str, RestChange]:
    """Return `changes` with the values that each bone's rotation begins with in the active action."""
    found, first, starts = curves.curve_map(armature), np.array((curves.key_range(armature) or (1.0,))[:1]), {}
    for bone, change in changes.items():
        name = modes.rotation_channel(armature.pose.bones[bone].rotation_mode)
        values = reading.sample_channel(found, curves.bone_path(bone, name), modes.AT_REST[name], first)
        starts[bone] = change._replace(start=values[0].tolist())
    return starts


def _converted(
    armature: Object, step: Step, changes: dict[str, RestChange], starts: dict[str, RestChange], *, is_whole: bool
) -> Step:
    return replace(
        step,
        pose=surroundings.after_rest_change(armature, step.pose, changes, is_whole=False),
        changes=surroundings.after_rest_change(armature, step.changes, changes, is_whole=is_whole),
        patch=step.patch and patches.after_rest_change(step.patch, starts),
    )
