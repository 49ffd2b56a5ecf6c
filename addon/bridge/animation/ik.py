"""IK in the scene: the chain from names or the selection, targets in the armature's space, and the keys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import Context, Object

from ...core.anatomy import find_body
from ...core.errors import MocapError, listed
from ...core.ik import Reach, Settings, Solution
from ...core.ik.linkage import path_between
from ...core.math import affine, quat, vec
from ...core.math.interpolation import envelope
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.kinematics import Pose
from .. import compat
from ..rig import joints
from ..rig.armature import Rig, read_rig
from ..scene import objects, transforms
from . import editing, posing, reading

_MOST_QUICK_FREEDOMS = 12


@dataclass(frozen=True)
class Goal:
    """Where one tip goes. `kind` is CURSOR, OBJECT, PIN (where it is now) or HOLD (where it is on each frame)."""

    tip: int
    kind: str = "CURSOR"
    object: str = ""
    bone: str = ""


@dataclass(frozen=True)
class Outcome:
    misses: Floats  # (frames,), in scene units; 0 on frames that are blended
    tolerance: float
    overridden: list[str]  # bones whose constraints may undo the result


def chain_ends(rig: Rig, root: str = "", tip: str = "") -> tuple[int, int]:
    """The ends that are named. The selection supplies those that are not."""
    skeleton = rig.skeleton
    if root and tip:
        return skeleton.index(root), skeleton.index(tip)
    selected = set(editing.selected_joints(rig))
    tops = [joint for joint in selected if skeleton.parents[joint] not in selected]
    ends = sorted(joint for joint in selected if not selected.intersection(skeleton.children[joint]))
    if (
        len(tops) > 1
        or len(ends) > 2
        or (len(ends) == 2 and len(selected.intersection(skeleton.children[tops[0]])) != 2)
    ):
        loose = listed([skeleton.names[joint] for joint in (tops if len(tops) > 1 else ends)])
        fault = "has gaps" if len(tops) > 1 else "branches"
        raise MocapError(f"The selection is not one chain: it {fault}, at {loose}. Select bones that follow each other")
    if len(ends) == 1:
        ends.insert(0, tops[0])
    else:
        active = rig.object.data.bones.active
        moving = skeleton.index(tip) if tip else None if root or not active else skeleton.index(active.name)
        if root and skeleton.index(root) in ends:
            ends.sort(key=lambda joint: joint != skeleton.index(root))
        elif moving in ends:
            ends.sort(key=lambda joint: joint == moving)
        else:
            raise MocapError(
                "The selection is not one chain from parent to child. To go through the root, click the tip last"
            )
    return skeleton.index(root) if root else ends[0], skeleton.index(tip) if tip else ends[1]


def prepare(rig: Rig, clip: Clip, root: int, tips: Sequence[int]) -> Reach:
    skeleton = rig.skeleton
    steps = [step for tip in tips for step in path_between(skeleton, root, tip)]
    carrier = None
    if steps[0].upward:
        # The hips carry the body, or else the nearest bone above them that can be moved.
        top = skeleton.parents[min(step.joint for step in steps if step.upward)]
        hips = find_body(skeleton, clip).hips
        line = skeleton.lineage(top)
        line = line[: line.index(hips) + 1] if hips in line else line[:1]
        carrier = next(joint for joint in reversed(line) if not rig.connected[joint])
    limits = joints.read_joints(rig, {step.joint for step in steps})
    return Reach(skeleton, clip, root, {tip: rig.tails[tip] for tip in tips}, joints=limits, carrier=carrier)


def solve_ik(
    context: Context,
    rig: Rig,
    root: int,
    goals: Sequence[Goal],
    frames: Floats,
    settings: Settings,
    *,
    pole: str = "",
    orientation: str = "FREE",
) -> Outcome:
    armature = rig.object
    is_now = frames.tolist() == [context.scene.frame_current_final]
    # On the current frame, start from what is on screen, be it keyed or not.
    clip = posing.current_shown_clip(context, rig) if is_now else reading.shown_clip(context, rig, frames)
    reach = prepare(rig, clip, root, [goal.tip for goal in goals])
    world = transforms.world_matrices(context, armature, frames)
    if np.abs(np.linalg.det(world)).min() < 1e-18:
        raise MocapError(f'"{armature.name}" is scaled to nothing; give it a size first')
    into_rig = np.linalg.inv(world)
    aims = [_goal_pose(context, rig, reach, index, goal, frames, into_rig) for index, goal in enumerate(goals)]
    targets = np.stack([np.broadcast_to(aim.positions[:, 0], (len(frames), 3)) for aim in aims], axis=1)
    poles = _object_pose(context, pole, "", frames).transformed(into_rig).positions[:, 0] if pole else None
    turned = {"KEEP": reach.pose.rotations[:, goals[0].tip], "MATCH": aims[0].rotations[:, 0]}.get(orientation)
    solution = reach.solve(targets, settings, pole=poles, orientation=turned)

    if is_now:
        _keep_pose(context, rig, reach, solution)
    else:
        editing.commit_clip(context, rig, clip, solution.clip, frames, reach.moved_joints)
    overridden = joints.overriding_constraints(armature, [rig.skeleton.names[joint] for joint in reach.moved_joints])
    size, misses = objects.size_of(armature), solution.errors
    if overridden:
        tips = [goal.tip for goal in goals]
        misses = vec.norm(reading.evaluate_pose(context, rig, frames).points(tips, rig.tails[tips]) - targets).max(
            axis=1
        )
    is_blended = envelope(len(frames), settings.blend) < 1
    return Outcome(np.where(is_blended, 0.0, misses * size), solution.tolerance * size, overridden)


class Drag:
    """A chain on the current frame that follows a moving point."""

    def __init__(self, context: Context, rig: Rig, root: int, tip: int, *, keeps_orientation: bool = False) -> None:
        self._rig, self._world = rig, np.array(objects.world_matrix(rig.object))
        self._reach = prepare(rig, posing.current_shown_clip(context, rig), root, [tip])
        self._orientation = self._reach.pose.rotations[:, tip] if keeps_orientation else None
        # Restarts would make the chain jump under the mouse. A chain with many limits cannot converge within one
        # update, so it gets a few sweeps and carries on from there.
        is_slow = self._reach.freedom_count > _MOST_QUICK_FREEDOMS and not keeps_orientation
        self._settings = Settings(iterations=2 if is_slow else 24, restarts=False, resumes=is_slow)
        self.origin = self._world[:3, :3] @ self._reach.effectors[0, 0] + self._world[:3, 3]

    def show(self, armature: Object, offset: Floats) -> float:
        """Pose the chain with its tip moved by `offset` in the world. Returns by how much it falls short."""
        clip, miss = self._solve(offset, self._settings)
        posing.set_pose(replace(self._rig, object=armature), self._reach.clip, clip, self._reach.moved_joints)
        return miss

    def finish(self, context: Context, offset: Floats) -> float:
        clip, miss = self._solve(offset, replace(self._settings, iterations=100))
        posing.apply_pose(
            context, replace(self._rig, object=context.active_object), self._reach.clip, clip, self._reach.moved_joints
        )
        return miss

    def _solve(self, offset: Floats, settings: Settings) -> tuple[Clip, float]:
        target = self._reach.effectors + affine.invert(self._world[:3, :3]) @ offset
        solution = self._reach.solve(target, settings, orientation=self._orientation)
        miss = solution.errors[0] * np.cbrt(abs(affine.determinant(self._world[:3, :3])))
        return solution.clip, float(miss) if solution.errors[0] > 5 * solution.tolerance else 0.0


def _keep_pose(context: Context, rig: Rig, reach: Reach, solution: Solution) -> None:
    """An animated rig is keyed, or the pose would be gone with the next frame change. Any other is only posed."""
    if compat.active_action(rig.object) or reading.playing_strips(rig.object):
        frames = np.array([context.scene.frame_current_final])
        keyed = reading.shown_clip(context, rig, frames)
        editing.commit_clip(context, rig, keyed, solution.clip, frames, reach.moved_joints)
        posing.set_pose(rig, reach.clip, solution.clip, reach.moved_joints)
    else:
        posing.apply_pose(context, rig, reach.clip, solution.clip, reach.moved_joints)


def _goal_pose(
    context: Context, rig: Rig, reach: Reach, index: int, goal: Goal, frames: Floats, into_rig: Floats
) -> Pose:
    """One joint's worth of pose in the armature's space, on one frame or on all."""
    if goal.kind == "HOLD":
        return Pose(reach.effectors[:, [index]], reach.pose.rotations[:, [goal.tip]])
    if goal.kind == "PIN":
        now = posing.current_pose(context, rig)
        place = Pose(now.points([goal.tip], rig.tails[[goal.tip]]), now.rotations[:, [goal.tip]])
        here = transforms.world_matrices(context, rig.object, np.array([context.scene.frame_current_final]))
        return place.transformed(into_rig @ here)
    if goal.kind == "CURSOR":
        return _ORIGIN.transformed(into_rig @ np.array(context.scene.cursor.matrix))
    return _object_pose(context, goal.object, goal.bone, frames).transformed(into_rig)


_ORIGIN = Pose(np.zeros((1, 1, 3)), quat.IDENTITY[None, None])


def _object_pose(context: Context, name: str, bone: str, frames: Floats) -> Pose:
    """In world space: the object's origin, or the head of one of its bones."""
    obj, place = objects.find_object(name), _ORIGIN
    if bone:
        if obj.type != "ARMATURE":
            raise MocapError(f'"{name}" is no armature, so it has no bone "{bone}"; clear the target bone')
        rig = read_rig(obj)
        joint = [rig.skeleton.index(bone)]
        pose = reading.shown_pose(context, rig, frames)
        place = Pose(pose.positions[:, joint], pose.rotations[:, joint])
    return place.transformed(transforms.world_matrices(context, obj, frames))
