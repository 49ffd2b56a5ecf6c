"""Model a foot as heel, ball, toe tip and sole, from the mesh or else from the joints and End Sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import NothingToDoError
from ..math import quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import forward, partial_pose, rest_pose
from ..model.skeleton import Skeleton
from .actor import Actor
from .body import Limb, leg_length, tip_of
from .contacts import HEEL, TOE, find_planted
from .guesses import has_calibration_frame
from .limbs import limb_joints, limb_pairs, main_path, sampled
from .skin import Skin
from .soles import bearing_points, foot_mesh, sole_normal
from .stance import has_four_legs, rest_stance, standing_frames, upright_frame

_SPLAYED = np.radians(14)  # a leg that is turned out by more has taken its foot along, as in CMU's rest pose
_TILTED = np.radians(6)  # a capture's flat feet overrule its rest pose if they differ by more
_FLAT_SECONDS = 0.15  # of flat frames are needed to tell
_SEARCH_FPS = 30  # flat frames are looked for at about this rate, which saves time
_LOWEST_FRAMES = 0.25  # the share of frames that count as flat, for a foot that is never planted
_UNPLANTED_LOAD = 0.1  # what the half of a sole that is not planted bears, against the other half
_LEAD_IN = 0.3  # the usual distance to an extra leg's upper joint, in upper bones
# Shares of a leg.
_SOLE_DEPTH = 0.03  # points this near to the lowest are the sole's
_BEARING_DEPTH = 0.004  # a point that is higher by this bears a third as much
_SHORTEST_FOOT = 0.05  # a shorter foot does not show which way it points
_NO_TOES = 0.01  # toes that are shorter have no End Site, and so end where their bone does
_STOOD_ON = 0.15  # a limb whose end is usually this near the floor is a leg
_X, _Y, _Z = np.eye(3)


@dataclass(frozen=True, eq=False)
class Foot:
    leg: Limb
    length: float  # of the leg, from hip to ankle
    frame: Floats  # in the ankle's space: X left, Y back and Z up while the foot stands flat
    marks: Skin  # heel, ball and toe tip
    mesh: Skin | None = None  # the mesh's points that can touch the ground
    bones: Skin | None = None  # on a bare rig, the heel and both ends of each of the foot's bones

    @property
    def sole(self) -> Skin:
        return self.marks if self.mesh is None else self.mesh

    @property
    def landmarks(self) -> Skin:
        """Return heel, ball and tip. A bare skeleton's heel is only an estimate, so its ankle stands in for that."""
        if self.mesh:
            return self.marks
        marks = _joint_marks(self.marks.skeleton, self.leg)
        if (
            self.bones
            and self.leg.toe is not None
            and vec.norm(marks.points[2] - marks.points[TOE]) < _NO_TOES * self.length
        ):
            marks.points[2], marks.weights[2] = self.bones.points[-1], self.bones.weights[-1]
        return marks

    @property
    def outline(self) -> Skin:
        """Return all that could be seen to sink."""
        return self.sole if self.bones is None else self.bones

    def with_bones(self, tails: Floats) -> "Foot":
        """Return a foot that has no mesh with its bones, whose (joints, 3) `tails` are in their own frames."""
        if self.mesh is not None:
            return self
        skeleton = self.marks.skeleton
        rest, joints = rest_pose(skeleton), skeleton.subtree(self.leg.end)
        points = [self.marks.points[[HEEL]], rest.positions[0, joints], rest.points(joints, tails[joints])[0]]
        owners = [
            int(self.marks.weights[HEEL].argmax()),
            self.leg.end,
            *(skeleton.parents[j] for j in joints[1:]),
            *joints,
        ]
        return replace(self, bones=Skin.rigid(skeleton, np.concatenate(points), owners))

    @property
    def name(self) -> str:
        return self.marks.skeleton.names[self.leg.end]

    @property
    def ankle(self) -> Floats:
        return rest_pose(self.marks.skeleton).positions[0, self.leg.end]

    def slips(self, sole: Floats, up: Floats, contacts: Bools) -> Floats:
        """Return the (frames - 1, 3) steps along the ground of the point that bears the foot, and 0 in the air.

        `sole` is the posed `Foot.sole`, and `contacts` is (frames, 2). A foot that rolls or pivots does not slip.
        """
        steps, is_planted = np.diff(sole, axis=0), np.any(contacts, axis=-1)
        on_toe = (contacts[:-1, TOE] | contacts[1:, TOE])[:, None]
        if self.mesh is None:
            step = np.where(on_toe, steps[:, TOE], steps[:, HEEL])
        else:
            heel, _, tip = self.marks.points
            is_front = (self.mesh.points - (heel + tip) / 2) @ (tip - heel) > 0
            heights = vec.dot(sole[:-1] + sole[1:], up) / (2 * _BEARING_DEPTH * self.length)
            shares = np.where(on_toe == is_front, 1.0, _UNPLANTED_LOAD)
            loads = np.exp(heights.min(axis=1, keepdims=True) - heights) * shares
            step = np.einsum("fp,fpi->fi", loads, steps) / loads.sum(axis=1, keepdims=True)
        return vec.reject(step, up) * (is_planted[:-1] & is_planted[1:])[:, None]


def leg_of(actor: Actor, feet: Sequence[Foot]) -> float:
    """Return the mean length of the legs, or half the size of a figure that has none."""
    return float(np.mean([foot.length for foot in feet])) if feet else actor.skeleton.size / 2


def lowest_points(actor: Actor, clip: Clip, feet: Sequence[Foot]) -> Floats:
    """Return the (frames, feet) height of each sole's lowest point."""
    return np.stack([vec.dot(foot.sole.posed(clip), actor.up).min(axis=1) for foot in feet], axis=1)


def detect_contacts(actor: Actor, clip: Clip, feet: Sequence[Foot], sensitivity: float = 1.0) -> Bools:
    """Return the (frames, feet, 2) mask of when each HEEL and TOE is planted."""
    points = np.stack([foot.landmarks.posed(clip) for foot in feet], axis=1)
    return find_planted(actor, clip, points, np.array([foot.length for foot in feet]), sensitivity)


def find_feet(actor: Actor, clip: Clip) -> list[Foot]:
    """Return the feet of the legs, and of any other limbs that the figure stands on, as an animal does."""
    skeleton, few = sampled(actor.skeleton, clip)
    pose, limbs = forward(skeleton, few), actor.body.limbs
    heads = rest_pose(skeleton).positions[0]
    taken = {joint for limb in limbs for joint in skeleton.lineage(limb.end)}
    free = set(skeleton.subtree(actor.centre)) - taken  # a rig's IK controls come in pairs too, but hang elsewhere
    for first in (side for pair in limb_pairs(skeleton) for side in pair.sides if side in free):
        # A rig may have the same leg several times over, as controls and as deforming bones.
        joints = limb_joints(skeleton, first, _LEAD_IN)
        if joints and all(vec.norm(heads[joints[2]] - heads[limb.end]) > 1e-3 * skeleton.size for limb in limbs):
            limbs.append(Limb(*joints, is_named=False))
    floor = (pose.positions @ actor.up).min(axis=1)

    def is_stood_on(limb: Limb) -> bool:
        lowest = np.minimum(pose.positions[:, limb.end] @ actor.up, tip_of(skeleton, pose, limb.end) @ actor.up)
        return bool(np.median(lowest - floor) < _STOOD_ON * leg_length(pose, limb))

    legs = [limb for limb in limbs if limb in actor.body.legs.values() or (actor.body.legs and is_stood_on(limb))]
    if not legs:
        raise NothingToDoError("No feet were found on this rig; it needs legs, such as a thigh, a shin and a foot")
    return model_feet(actor, legs, clip)


def model_feet(actor: Actor, legs: Sequence[Limb], clip: Clip | None = None) -> list[Foot]:
    """Return a foot for each of `legs`. Where there is no mesh, `clip` shows how the feet stand when they are flat."""
    frames, has_paws = standing_frames(actor, clip), has_four_legs(actor, clip)
    measured = sampled(actor.skeleton, clip)[0]
    rest, stands = rest_pose(actor.skeleton), rest_stance(actor, clip) is not None
    feet = []
    for leg in legs:
        to_rest, length = rest.rotations[0, leg.end], leg_length(rest_pose(measured), leg)
        frame = quat.multiply(to_rest, frames[leg.end])
        up, along_leg = quat.rotate(frame, _Z), vec.normalize(rest.positions[0, leg.upper] - rest.positions[0, leg.end])
        # This is only a first guess, which flat frames and then the shape of the sole correct.
        if (has_paws and not stands) or (stands and not has_paws and along_leg @ up < np.cos(_SPLAYED)):
            up = along_leg
        if clip is not None and (flat := _up_when_flat(actor, clip, measured, leg, has_paws)) is not None:
            flat = quat.rotate(to_rest, flat)
            up = flat if not stands or flat @ up < np.cos(_TILTED) else up
        frame, mesh = upright_frame(up, quat.rotate(frame, _X)), foot_mesh(actor.skin, leg, up)
        if mesh is not None and not has_paws:
            frame = upright_frame(sole_normal(mesh, frame, length), quat.rotate(frame, _X))
        marks = _joint_marks(measured, leg)
        if not has_paws:
            frame = _facing_the_toes(frame, marks.points[TOE] - marks.points[HEEL], length)
        if mesh is None:
            marks = _with_heel(marks, frame, has_paws)
        else:
            marks, mesh = _mesh_marks(mesh, leg, frame, length), bearing_points(mesh, frame)
        feet.append(Foot(leg, length, quat.relative(to_rest, frame), marks, mesh))
    return feet


def _joint_marks(skeleton: Skeleton, leg: Limb) -> Skin:
    """Return the ankle, the ball and the tip. A foot with no toe joint has its tip for a ball."""
    rest, last = rest_pose(skeleton), leg.end if leg.toe is None else leg.toe
    tip, leaf = tip_of(skeleton, rest, last)[0], main_path(skeleton, last)[-1]
    ball, owner = (tip, leaf) if leg.toe is None else (rest.positions[0, leg.toe], leg.toe)
    return Skin.rigid(skeleton, np.array([rest.positions[0, leg.end], ball, tip]), [leg.end, owner, leaf])


def _facing_the_toes(frame: Floats, to_ball: Floats, length: float) -> Floats:
    up = quat.rotate(frame, _Z)
    back = vec.reject(-to_ball, up)
    return frame if vec.norm(back) < _SHORTEST_FOOT * length else quat.frame_from(back, vec.cross(back, up))


def _with_heel(marks: Skin, frame: Floats, is_paw: bool) -> Skin:
    """Put the heel under the ankle, level with the ball. An animal stands on its toes, and so has no heel."""
    if is_paw:
        return marks[np.array([TOE, TOE, 2])]
    (ankle, ball, tip), up = marks.points, quat.rotate(frame, _Z)
    return Skin(marks.skeleton, np.array([ankle + up * min((ball - ankle) @ up, 0.0), ball, tip]), marks.weights)


def _mesh_marks(mesh: Skin, leg: Limb, frame: Floats, length: float) -> Skin:
    """Return heel, ball and tip on the middle line of the sole."""
    local = quat.rotate(quat.inverse(frame), mesh.points)
    level = local[:, 2].min()
    sole = local[local[:, 2] < level + _SOLE_DEPTH * length]
    (left, tip, _), (right, heel, _) = sole.min(axis=0), sole.max(axis=0)
    ball, front = tip, leg.end
    if leg.toe is not None:
        toe = quat.rotate(quat.inverse(frame), rest_pose(mesh.skeleton).positions[0, leg.toe])
        ball, front = np.clip(toe[1], tip, heel), leg.toe
    points = quat.rotate(frame, vec.stack((left + right) / 2, [heel, ball, tip], level))
    return Skin.rigid(mesh.skeleton, points, [leg.end, front, front])


def _up_when_flat(actor: Actor, clip: Clip, measured: Skeleton, leg: Limb, is_paw: bool) -> Floats | None:
    """Return the sole's normal in the ankle's space, from the frames on which ankle and ball are both down."""
    step = max(int(clip.fps / _SEARCH_FPS + 0.01), 1)
    few = clip[int(has_calibration_frame(clip)) :: step]
    few = Clip(clip.fps / step, few.rotations, few.translations, few.scales)
    points = _joint_marks(measured, leg).posed(few)[:, :2]
    planted = find_planted(actor, few, points[:, None], np.array([leg_length(rest_pose(measured), leg)]))[:, 0]
    flat = np.flatnonzero(planted[:, TOE] if is_paw else planted.all(axis=-1))
    if len(flat) < max(_FLAT_SECONDS * few.fps, 1):
        if rest_stance(actor, clip) is not None or not few.frame_count:
            return None
        # A foot that never stands still, as in a run on the spot, is flattest where it is lowest.
        both = (points @ actor.up).sum(axis=1)
        flat = np.flatnonzero(both <= np.quantile(both, _LOWEST_FRAMES))
    heights = points[flat, HEEL] @ actor.up
    lowest = flat if is_paw else flat[heights <= np.median(heights)]
    rotations = partial_pose(actor.skeleton, few[lowest], [leg.end]).rotations[:, 0]
    return vec.normalize(np.median(quat.rotate(quat.inverse(rotations), actor.up), axis=0))
