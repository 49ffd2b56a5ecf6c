"""Poses as plain numbers, which can be weighted and added up, and which do not depend on where the figure is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..ik.legs import shifted_hips
from ..math import quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from ..synthesis import plane
from ..synthesis.plane import Places

_LEG, _ARM, _HEAD = 1.0, 0.5, 1.0  # what a joint counts for in telling two poses apart


class PoseTracks(NamedTuple):
    """Each field has a row for each frame."""

    places: Places  # (frames, points): the hips, and then the ankles
    heights: Floats  # of the same
    headings: Floats  # (frames, 1)
    turns: Floats  # (frames, 3 * joints): rotation vectors from each joint's usual rotation

    def only(self, rows: Ints) -> "PoseTracks":
        return PoseTracks(self.places[rows], self.heights[rows], self.headings[rows], self.turns[rows])


class Draft(NamedTuple):
    """This is the motion of a gap, before it meets the ends' velocities and its feet are locked."""

    tracks: PoseTracks  # from a frame before the gap to one after it
    contacts: Bools  # (frames, feet, 2) within the gap
    swivels: Floats  # (frames, feet) within it: how far each foot is turned about the up axis, against the hips


@dataclass(frozen=True, eq=False)
class Coder:
    actor: Actor
    feet: list[Foot]
    leg: float
    usual: Floats  # (joints, 4), for `joints`

    @classmethod
    def of(cls, actor: Actor, feet: list[Foot], leg: float, clip: Clip) -> "Coder":
        """Return the coder whose usual rotations are the mean ones of `clip`."""
        rotations = cls(actor, feet, leg, quat.IDENTITY)._rotations(clip, actor.path(clip).headings)
        return cls(actor, feet, leg, np.linalg.eigh(np.einsum("fja,fjb->jab", rotations, rotations))[1][..., -1])

    @property
    def joints(self) -> list[int]:
        """Return the joint that lifts the body, and all below it."""
        return self.actor.skeleton.subtree(self.actor.lifter)

    def _rotations(self, clip: Clip, headings: Floats) -> Floats:
        rotations, top = vec.columns(clip.rotations, self.joints), [self.actor.lifter]
        rotations[:, 0] = quat.multiply(
            self.actor.yaw(-headings), partial_pose(self.actor.skeleton, clip, top).rotations[:, 0]
        )
        return rotations

    def tracks(self, clip: Clip) -> PoseTracks:
        actor, headings = self.actor, self.actor.path(clip).headings
        points = partial_pose(actor.skeleton, clip, [actor.lifter, *(foot.leg.end for foot in self.feet)]).positions
        turns = quat.log(quat.relative(self.usual, self._rotations(clip, headings)))
        return PoseTracks(
            plane.flat(actor, points), points @ actor.up, headings[:, None], turns.reshape(len(turns), -1)
        )

    def posed(self, clip: Clip, tracks: PoseTracks) -> tuple[Clip, Floats]:
        """Return `clip` with the body as `tracks` have it, and where they have the ankles. Any root stays as it is."""
        actor, result = self.actor, clip.copy()
        rotations = quat.multiply(self.usual, quat.exp(tracks.turns.reshape(clip.frame_count, -1, 3)))
        result.rotations[:, self.joints[1:]] = rotations[:, 1:]
        points = plane.in_space(actor, tracks.places) + tracks.heights[..., None] * actor.up
        shift = points[:, 0] - partial_pose(actor.skeleton, clip, [actor.lifter]).positions[:, 0]
        top = quat.multiply(actor.yaw(tracks.headings[:, 0]), rotations[:, 0])
        return oriented(actor.skeleton, shifted_hips(actor, result, shift), {actor.lifter: top}), points[:, 1:]

    def marks(self, clip: Clip) -> tuple[Places, Floats]:
        """Return the weighted places and heights of the joints that tell poses apart, from the hips and in legs."""
        actor, body = self.actor, self.actor.body
        weights = {joint: _ARM for limb in body.arms.values() for joint in (limb.lower, limb.end)}
        weights |= {joint: _LEG for leg in body.legs.values() for joint in (leg.lower, leg.end, leg.toe or leg.end)}
        weights |= {} if body.head is None else {body.head: _HEAD}
        weights = weights if body.limbs else dict.fromkeys(self.joints, 1.0)
        points = partial_pose(actor.skeleton, clip, [actor.lifter, *weights]).positions
        shares = np.array(list(weights.values()))
        offsets = (points[:, 1:] - points[:, :1]) * (shares / np.linalg.norm(shares) / self.leg)[:, None]
        return plane.flat(actor, offsets), offsets @ actor.up
