"""Move feet to new positions, with the legs and hips following."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from .limbs import reach_with_limbs

KNEE_GIVE = np.radians(10)  # a knee that a correction bends by more than this shows as a crouch
_NEARLY_STRAIGHT = 0.985  # of a leg's length; beyond this a knee's angle is too sensitive to control
_SHORTEST_RISE = 0.5  # of a leg's reach; the hips come down no nearer to the level of the ankle
_DRAWN_UP = 0.3  # of a leg; a foot that is this far above the lowest has room to come down
_RISE_SECONDS = 0.04  # the hips do not follow what is quicker than this
_KNEE_SECONDS, _SLACK = 0.07, 0.01  # a swinging knee is evened out over this time, by up to this share of its leg
_HIP_SECONDS = 0.1  # for the hips to come down; longer is smoother, but crouches for longer


class LegPose(NamedTuple):
    """Positions are (frames, feet, 3), and lengths (frames, feet)."""

    hips: Floats
    knees: Floats
    ankles: Floats

    @classmethod
    def of(cls, actor: Actor, clip: Clip, feet: Sequence[Foot]) -> "LegPose":
        places = partial_pose(actor.skeleton, clip, [joint for foot in feet for joint in foot.leg.joints]).positions
        return cls(places[:, 0::3], places[:, 1::3], places[:, 2::3])

    @property
    def spans(self) -> Floats:
        return vec.norm(self.ankles - self.hips)

    @property
    def lengths(self) -> Floats:
        return vec.norm(self.knees - self.hips) + vec.norm(self.ankles - self.knees)

    def span_at(self, bends: Floats) -> Floats:
        a, b = vec.norm(self.knees - self.hips), vec.norm(self.ankles - self.knees)
        return np.sqrt(np.maximum(a**2 + b**2 + 2 * a * b * np.cos(np.clip(bends, 0.0, np.pi)), 0.0))

    def bend_at(self, spans: Floats) -> Floats:
        a, b = vec.norm(self.knees - self.hips), vec.norm(self.ankles - self.knees)
        return np.arccos(np.clip((spans**2 - a**2 - b**2) / np.maximum(2 * a * b, vec.TINY), -1.0, 1.0))

    @property
    def bends(self) -> Floats:
        return self.bend_at(self.spans)

    @property
    def reaches(self) -> Floats:
        """Return how far each leg may be stretched. A captured leg may be straighter than IK should make it."""
        return np.maximum(_NEARLY_STRAIGHT * self.lengths, self.spans)


def place_feet(
    actor: Actor, clip: Clip, feet: Sequence[Foot], ankles: Floats, rotations: Floats, is_planted: Bools | None = None
) -> Clip:
    """Put the ankles at (frames, feet, 3) with (frames, feet, 4) orientations.

    Where a leg would have to stretch, the hips come down instead; but a foot that is not planted just falls short.
    """
    skeleton, up, legs = actor.skeleton, actor.up, [foot.leg for foot in feet]
    if any(leg.lower in actor.stiff for leg in legs):
        # With no knees to bend, the hips alone keep the feet from sinking.
        clip = reach_with_limbs(actor, clip, legs, ankles, rotations)
        shown = partial_pose(skeleton, clip, [leg.end for leg in legs]).positions
        return shifted_hips(actor, clip, np.outer(((ankles - shown) @ up).max(axis=1), up))
    pose = LegPose.of(actor, clip, feet)
    in_air = np.zeros(ankles.shape[:2], bool) if is_planted is None else ~is_planted
    needed = (drop_to_reach(pose.hips - ankles, pose.reaches, up) * ~in_air).max(axis=1)
    needed[needed < 1e-6 * skeleton.size] = 0.0
    drop = filters.upper_envelope(needed, filters.whole_frames(_HIP_SECONDS, clip.fps))
    if drop.any():
        clip = shifted_hips(actor, clip, -drop[:, None] * up)
        # A foot that is drawn up high comes down with the hips, or its knee would have to fold even further.
        heights = ankles @ up
        is_high = smoothstep((heights - heights.min(axis=1, keepdims=True)) / (_DRAWN_UP * pose.lengths) - 0.5)
        ankles = ankles - (drop[:, None] * is_high * in_air)[..., None] * up
    hips = pose.hips - drop[:, None, None] * up
    spans = _steadied(pose, np.minimum(vec.norm(ankles - hips), pose.reaches), in_air, clip.fps)
    return reach_with_limbs(actor, clip, legs, hips + vec.normalize(ankles - hips) * spans[..., None], rotations)


def swivelled(actor: Actor, clip: Clip, feet: Sequence[Foot], angles: Floats) -> Clip:
    """Turn each foot about the up axis by its (frames, feet) `angles`, and its knee with it. The ankles stay."""
    legs, ankles = (partial_pose(actor.skeleton, clip, [foot.leg.joints[at] for foot in feet]) for at in (0, -1))
    thighs = quat.from_axis_angle(vec.normalize(legs.positions - ankles.positions), angles)
    for at, turns, pose in ((0, thighs, legs), (-1, actor.yaw(angles), ankles)):
        joints, rotations = (foot.leg.joints[at] for foot in feet), quat.multiply(turns, pose.rotations)
        clip = oriented(actor.skeleton, clip, dict(zip(joints, rotations.swapaxes(0, 1), strict=True)))
    return clip


def _steadied(pose: LegPose, spans: Floats, in_air: Bools, fps: float) -> Floats:
    """Return `spans`, with each knee changing smoothly until it has landed. A straight one snaps for a millimetre."""
    change = pose.bend_at(spans) - pose.bends
    smooth = np.stack([filters.average(each, _KNEE_SECONDS * fps) for each in change.T], axis=1)
    landing = filters.whole_frames(_KNEE_SECONDS, fps)
    is_free: Bools = np.any(sliding_window_view(np.pad(in_air, ((landing, 0), (0, 0))), landing + 1, axis=0), axis=-1)
    for foot, is_held in enumerate(~is_free.T):  # what is left where a foot is held fades out on either side
        smooth[:, foot] += filters.eased_between((change - smooth)[:, [foot]], is_held, 2 * landing)[:, 0]
    return np.clip(pose.span_at(pose.bends + smooth), spans - _SLACK * pose.lengths, spans + _SLACK * pose.lengths)


def rise_to_keep_knees(pose: LegPose, ankles: Floats, up: Floats, fps: float) -> Floats:
    """Return how far the hips should rise for the straightest legs to bend no more, with their `ankles` moved."""
    is_below = smoothstep(2 * vec.normalize(pose.hips - pose.ankles) @ up - 1)
    rises = -drop_to_reach(pose.hips - ankles, pose.spans, up) * is_below
    weights = (2 - _NEARLY_STRAIGHT - pose.spans / np.maximum(pose.lengths, vec.TINY)) ** -2.0
    wanted = (rises * weights).sum(axis=1) / weights.sum(axis=1)
    return filters.gaussian(np.maximum(wanted, 0.0), _RISE_SECONDS * fps)


def drop_to_reach(to_hip: Floats, longest: Floats, up: Floats) -> Floats:
    """Return how far a hip must come down for `to_hip`, (frames, 3) from its ankle, to be no longer than `longest`."""
    height_squared = longest**2 - vec.norm(vec.reject(to_hip, up)) ** 2
    return to_hip @ up - np.sqrt(np.maximum(height_squared, (_SHORTEST_RISE * longest) ** 2))


def shifted_hips(actor: Actor, clip: Clip, shift: Floats) -> Clip:
    """Move the body by the (frames, 3) `shift`, and leave any root bone on the ground."""
    if (parent := actor.skeleton.parents[actor.lifter]) >= 0:
        shift = partial_pose(actor.skeleton, clip, [parent]).direction_in(0, shift)
    moved = replace(clip, rotations=clip.rotations.copy("K"), translations=clip.translations.copy("K"))
    moved.translations[:, actor.lifter] += shift
    return moved


def swing_to_clear(points: Floats, pivot: Floats, axis: Floats, up: Floats, floor: float) -> Floats:
    """Return the angle about a level (frames, 3) `axis` through `pivot` that lifts (frames, n, 3) `points` clear."""
    offsets, depth = points - pivot[:, None], floor - pivot[:, None] @ up
    out, high = vec.dot(offsets, vec.cross(up, axis)[:, None]), offsets @ up
    allowed = np.arcsin(np.clip(depth / np.maximum(np.hypot(out, high), vec.TINY), -1, 0))
    return np.where(high < np.minimum(depth, 0), allowed - np.arctan2(high, out), 0.0).max(axis=1, initial=0.0)
