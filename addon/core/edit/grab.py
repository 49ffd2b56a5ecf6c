"""Move a hand, a foot, the hips or the head on one frame, with the body following and the change fading out in time."""

from typing import NamedTuple

import numpy as np

from ..anatomy import Body, Limb
from ..anatomy.actor import Actor
from ..ik.legs import LegPose, shifted_hips
from ..ik.limbs import fold_axes, reach_with_limbs
from ..ik.trunk import Tether, Trunk
from ..math import filters, quat
from ..math.interpolation import fade, smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import oriented, partial_pose
from .holding import CLEAR_FOLD, Hold

LIMB_HANDLES = ("LEFT_HAND", "RIGHT_HAND", "LEFT_FOOT", "RIGHT_FOOT")

# The most that a drag adds to each part of the trunk. The joints of a part share it.
_PELVIS, _SPINE, _NECK, _COLLAR = np.radians([40, 55, 35, 20])
_SOFTNESS = 0.04  # of a limb; the body helps before the limb is this near to straight, where its joint would snap
_FOLDED = 0.3  # of a held limb; the body comes no nearer to its end
_LIFTED = 0.5  # of a leg; a foot that is raised this far turns with its shin, instead of staying level
_FADED = 0.1  # a weight below which the change is nearly over
_LEAST_FADE_SECONDS = 0.12  # a foot that changes its course in less time pops


def handle_label(handle: str) -> str:
    return "Chain Tip" if handle == "TIP" else handle.replace("_", " ").title()


def limb_of(body: Body, handle: str) -> Limb | None:
    side, _, end = handle.partition("_")
    return {"HAND": body.arms, "FOOT": body.legs}.get(end, {}).get(side[0])


def handle_joints(body: Body) -> dict[str, int]:
    """Return the joint of each handle that the body has."""
    ends = {handle: limb.end for handle in LIMB_HANDLES if (limb := limb_of(body, handle))}
    others = {"HIPS": body.hips, "HEAD": body.head} if ends else {}
    return ends | {handle: joint for handle, joint in others.items() if joint is not None}


def step_fade(planted: Bools, row: int, radius: int, fps: float) -> Floats:
    """Return the `fade` for a foot, such that each contact within the radius moves as a whole or not at all."""
    least, rows, weights = filters.whole_frames(_LEAST_FADE_SECONDS, fps), np.arange(len(planted)), []
    for sense in (-1, 1):
        stop, later = _rest_of_step(ahead := planted[row::sense], least)
        start = stop if stop + least <= radius or stop == len(ahead) - 1 < radius else 0
        end = min([radius, *later[:1]]) if start == stop else radius
        weights.append(1 - smoothstep(((rows - row) * sense - start) / max(end - start, 1)))
    return np.minimum(*weights)


def step_radius(planted: Bools, row: int, fps: float) -> int:
    """Return the radius that holds the contact on `row`, and the fade before and after it."""
    least = filters.whole_frames(_LEAST_FADE_SECONDS, fps)
    return least + max(_rest_of_step(planted[row::sense], least)[0] for sense in (-1, 1))


def _rest_of_step(ahead: Bools, least: int) -> tuple[int, list[int]]:
    """Return the last row of the contact that a foot is in, or is about to make, and the first of each later one."""
    contacts, stop = filters.runs(ahead), 0
    while contacts and contacts[0][0] < stop + least:
        stop = contacts.pop(0)[1]
    return stop, [first for first, _ in contacts]


def eased_contacts(planted: Bools, frames: int) -> Floats:
    """Return weights that are one while a foot is `planted`, and fade over `frames` before and after."""
    rows, known = np.arange(len(planted)), np.flatnonzero(planted)
    if not len(known):
        return np.zeros(len(planted))
    after = np.searchsorted(known, rows)
    since = np.where(after > 0, rows - known[np.maximum(after - 1, 0)], np.inf)
    until = np.where(after < len(known), known[np.minimum(after, len(known) - 1)] - rows, np.inf)
    return 1 - smoothstep(since / frames) * smoothstep(until / frames)


class Moment(NamedTuple):
    """A moment is the row that is grabbed, with how much of the change each row gets."""

    row: int
    weights: Floats  # (frames,)

    def slack(self, fps: float) -> Floats:
        """Return how free each row is to be smoothed: not at all on the grabbed one, nor where the change ends."""
        near = fade(len(self.weights), self.row, filters.whole_frames(_LEAST_FADE_SECONDS, fps))
        return (1 - near) * smoothstep(self.weights / _FADED)


class BodyGrip:
    """A grip is a handle on a clip, prepared once and then moved by any offsets in the skeleton's space.

    `room` is (frames,): how far the handle is from where it would touch the floor. With `whole_body`, the trunk and
    the hips help a limb that cannot reach. With `keeps_turn`, the handle's bone keeps its orientation.
    """

    point = np.zeros(3)  # on `joint`, in its own frame

    def __init__(
        self,
        hold: Hold,
        clip: Clip,
        handle: str,
        moment: Moment,
        *,
        room: Floats | None = None,
        whole_body: bool = True,
        keeps_turn: bool = False,
    ) -> None:
        actor = self._actor = hold.actor
        self._hold, self._clip, self._moment, self._room = hold, clip, moment, room
        self._limb, self.joint = limb_of(actor.body, handle), handle_joints(actor.body)[handle]
        self._keeps_turn, self._has_help = keeps_turn, whole_body or not self._limb
        base = self._limb.upper if self._limb else self.joint
        limits = _trunk_limits(actor, base) if handle != "HIPS" and self._limb not in actor.body.legs.values() else {}
        self._trunk, self._limits = list(limits), [float(limit) for limit in limits.values()]
        joints = self._limb.joints if self._limb else (base,) * 3
        pose, row = partial_pose(actor.skeleton, clip, [*joints, *self._trunk]), moment.row
        self.path, self._turns = pose.positions[:, 2], pose.rotations[:, 2]
        self._pivots, self._pivot_turns = pose.positions[row, 3:], pose.rotations[row, 3:]
        limb = LegPose(*pose.positions[row, :3])
        self._base, self._length = limb.hips, float(limb.lengths)
        self._spans = 0.0, max(float(limb.spans), (1 - _SOFTNESS) * self._length)  # from the base, with no help
        if self._limb and self._limb.lower in actor.stiff:
            self._spans = (float(limb.spans),) * 2
        self._axes = fold_axes(actor, clip, [self._limb] if self._limb else [], CLEAR_FOLD)
        self._held = [self._tether(index) for index in np.flatnonzero(hold.weights[row]).tolist()]

    def moved(self, offset: Floats, *, is_quick: bool = False) -> Clip:
        """Return the clip with the handle moved by `offset` on the moment's row, as far as the body can reach."""
        slack = self._moment.slack(self._clip.fps)
        clip = self._hold.restored(self._leaning(offset), slack) if self._has_help else self._clip
        if self._limb:
            return self._reaching(clip, self._limb, offset)
        return oriented(self._actor.skeleton, clip, {self.joint: self._turns}) if self._keeps_turn else clip

    def _tether(self, index: int) -> Tether:
        hold, at = self._hold, (self._moment.row, index)
        above = self._actor.skeleton.lineage(hold.limbs[index].upper)
        folded = 1.0 if hold.limbs[index].lower in self._actor.stiff else _FOLDED
        shortest = min(folded * hold.pose.lengths[at], hold.pose.spans[at])
        depth = sum(joint in above for joint in self._trunk)
        numbers = map(float, (shortest, hold.reaches[at], hold.weights[at]))
        return Tether(hold.pose.hips[at].tolist(), depth, hold.pose.ankles[at].tolist(), *numbers)

    def _leaning(self, offset: Floats) -> Clip:
        """Return the clip with the trunk bent and the hips shifted as the grabbed row needs, fading on the others."""
        trunk, (row, weights) = Trunk(self._pivots, self._limits, float(self._actor.skeleton.size)), self._moment
        goal = Tether(self._base.tolist(), len(self._trunk), (self.path[row] + offset).tolist(), *self._spans)
        bends, shift = trunk.solve(goal, self._held)
        if not shift.any():
            return self._clip
        clip = shifted_hips(self._actor, self._clip, np.outer(weights, shift))
        turns = quat.exp(quat.rotate(quat.inverse(self._pivot_turns), bends) * weights[:, None, None])
        clip.rotations[:, self._trunk] = quat.multiply(clip.rotations[:, self._trunk], turns)
        return clip

    def _reaching(self, clip: Clip, limb: Limb, offset: Floats) -> Clip:
        actor, (row, weights) = self._actor, self._moment
        moves, rise = np.outer(weights, offset), float(offset @ actor.up)
        if self._room is not None:  # only as deep as it was dragged on purpose does a foot go under the floor
            depth = weights * max(-rise - self._room[row], 0.0)
            moves += np.outer(np.maximum(-weights * rise - self._room - depth, 0.0), actor.up)
        reached = reach_with_limbs(
            actor, clip, [limb], (self.path + moves)[:, None], self._turns[:, None], softness=_SOFTNESS, axes=self._axes
        )
        if not self._keeps_turn:
            follows = smoothstep(weights * rise / (_LIFTED * self._length)) if self._room is not None else 1.0
            ends = reached.rotations[:, limb.end], clip.rotations[:, limb.end]
            reached.rotations[:, limb.end] = quat.slerp(*ends, follows)
        return reached


def _trunk_limits(actor: Actor, base: int) -> dict[int, float]:
    """Return the joints that bend to move `base`, from the hips up, each with the most that it may turn."""
    body, above = actor.body, actor.skeleton.lineage(base)[:-1]
    collars = [arm.collar for arm in body.arms.values()]
    limits: dict[int, float] = {}
    for part, angle in (([body.hips], _PELVIS), (body.spine, _SPINE), (body.neck, _NECK), (collars, _COLLAR)):
        joints = [joint for joint in above if joint in part and joint not in actor.stiff]
        limits |= {joint: angle / len(joints) for joint in joints}
    return dict(sorted(limits.items()))
