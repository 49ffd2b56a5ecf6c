"""The support under a figure, still poses that would fall off it, and moving the hips back over it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..anatomy.guesses import has_calibration_frame
from ..cleanup.ground import body_points
from ..ik.legs import place_feet, shifted_hips
from ..math import filters, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward, partial_pose
from .masses import Masses

# Lengths are in legs.
_TOUCHING, _BODY_TOUCHING = 0.11, 0.14  # a sole, or a joint, bears up to this height; captured feet are seldom flat
_BARE_WIDTH, _MESH_WIDTH = 0.06, 0.01  # by which a support reaches beyond its points
_STILL_SPEED, _STILL_SECONDS, _SMOOTHING_SECONDS = 0.12, 0.5, 0.1
# A centre this far outside is a fault, since masses are estimates; it is put this far inside.
_OFF, _INSIDE = 0.04, 0.025
_SEATED = np.cos(np.radians(50)), 0.12  # thighs that are flatter, with the centre so far off, are on a seat
_EASE_SECONDS, _ROUNDS = 0.4, 5
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)


@dataclass(frozen=True, eq=False)
class Support:
    """The convex outline of what touches the ground, as how far it reaches in each of some directions."""

    directions: Floats  # (n, 3)
    reaches: Floats  # (frames, n)
    corners: Floats  # (frames, n, 3), at the level of the lowest point

    @classmethod
    def of(cls, actor: Actor, clip: Clip, feet: Sequence[Foot]) -> "Support":
        pose, up, leg = forward(actor.skeleton, clip), actor.up, feet[0].length
        body = all_positions(actor.skeleton, pose)[:, body_points(actor, feet)]
        soles = np.concatenate([foot.sole.in_pose(pose) for foot in feet], axis=1)
        points = np.concatenate([soles, body], axis=1)
        heights = points @ up
        level = heights.min(axis=1, keepdims=True)
        bears = heights - level < leg * np.repeat([_TOUCHING, _BODY_TOUCHING], [soles.shape[1], body.shape[1]])
        directions = np.outer(np.cos(_ANGLES), actor.front) + np.outer(np.sin(_ANGLES), vec.cross(up, actor.front))
        farthest = np.stack([np.where(bears, points @ each, -np.inf).argmax(axis=1) for each in directions], axis=1)
        corners = vec.reject(np.take_along_axis(points, farthest[..., None], axis=1), up) + level[..., None] * up
        corners = corners + directions * leg * (_BARE_WIDTH if feet[0].mesh is None else _MESH_WIDTH)
        return cls(directions, vec.dot(corners, directions), corners)

    def outside(self, centres: Floats) -> Floats:
        """Return how far the (frames, 3) `centres` are outside it, seen from above. That is negative inside."""
        return (centres @ self.directions.T - self.reaches).max(axis=1)

    def way_in(self, centres: Floats, depth: float) -> Floats:
        """Return the shifts that take `centres` that far inside, or as far as a narrow support allows."""
        shifts = np.zeros_like(centres)
        widths = self.reaches + np.roll(self.reaches, len(self.directions) // 2, axis=1)
        limits = self.reaches - np.minimum(depth, widths.min(axis=1, keepdims=True) / 3)
        for _ in range(_ROUNDS):
            beyond = (centres + shifts) @ self.directions.T - limits
            shifts -= self.directions[beyond.argmax(axis=1)] * np.maximum(beyond.max(axis=1), 0.0)[:, None]
        return shifts


def toppling(actor: Actor, clip: Clip, feet: Sequence[Foot], masses: Masses) -> list[tuple[int, int, float]]:
    """Return the first and last row of each still stretch that would fall over, and how far off its centre is."""
    skip = int(has_calibration_frame(clip))
    clip, fps, leg = clip[skip:], clip.fps, feet[0].length
    centres = masses.centres(clip)
    legs = partial_pose(actor.skeleton, clip, [joint for foot in feet for joint in foot.leg.joints]).positions
    is_still = _speeds(np.concatenate([centres[:, None], legs[:, 2::3]], axis=1), fps).max(axis=1) < _STILL_SPEED * leg
    least = min(_STILL_SECONDS * fps, clip.frame_count)
    if not any(last + 1 - first >= least for first, last in filters.runs(is_still)):
        return []
    outside = Support.of(actor, clip, feet).outside(centres)
    thighs = (vec.normalize(legs[:, 0::3] - legs[:, 1::3]) @ actor.up).max(axis=1)
    is_seated = (thighs < _SEATED[0]) & (outside > _SEATED[1] * leg)
    runs = filters.runs(is_still & (outside > _OFF * leg) & ~is_seated)
    return [(skip + a, skip + b, float(np.median(outside[a : b + 1]))) for a, b in runs if b + 1 - a >= least]


def _speeds(points: Floats, fps: float) -> Floats:
    if len(points) < 2:
        return np.zeros(points.shape[:2])
    return vec.norm(np.asarray(np.gradient(filters.gaussian(points, _SMOOTHING_SECONDS * fps / 2), axis=0))) * fps


def balanced(actor: Actor, clip: Clip, feet: Sequence[Foot], masses: Masses, is_off: Bools, shares: Floats) -> Clip:
    """Move the hips over the support on the frames that are off it, with the feet where they are.

    The move eases in and out around them, and `shares` say how much of it each frame may have.
    """
    support, fps, result = Support.of(actor, clip, feet), clip.fps, clip
    ankles, shifts = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet]), np.zeros((len(is_off), 3))
    for _ in range(_ROUNDS):  # the legs stay behind, so the centre follows the hips only in part
        shifts += support.way_in(masses.centres(result), _INSIDE * feet[0].length)
        steady = filters.weighted_average(shifts, is_off * 1.0, _SMOOTHING_SECONDS * fps)
        eased = filters.eased_between(steady, is_off, filters.whole_frames(_EASE_SECONDS, fps)) * shares[:, None]
        result = place_feet(actor, shifted_hips(actor, clip, eased), feet, ankles.positions, ankles.rotations)
    return result
