"""Preparing a Grab: which frames it reaches, which feet it holds, and how it is measured."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..anatomy import Limb
from ..anatomy.feet import lowest_points
from ..edit import layers
from ..edit.chain_grip import ChainGrip
from ..edit.grab import BodyGrip, Moment, eased_contacts, handle_joints, handle_label, limb_of, step_fade, step_radius
from ..edit.holding import Hold
from ..edit.motion import Motion
from ..errors import MocapError
from ..math import filters, quat, vec
from ..math.interpolation import fade
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import forward, moved_rigidly, partial_pose
from .grab_options import PINS, GrabOptions
from .ik import into_rig_space, prepare_chain
from .legs import Legs

_RELEASE_SECONDS = 0.3  # for a foot that has left the ground to go with the body
_STANDING, _SWINGING = 0.05, 0.15  # of a leg: a posed foot this low is planted, and a swinging one comes no lower
_MISSED = 2e-3  # of the skeleton's size; a handle that is farther from its goal is reported
_SLID = 0.01  # of the skeleton's size; a planted foot that is moved by less is not worth a warning


class Moved(NamedTuple):
    motion: Motion  # on the frames that the change reaches
    path: Floats  # (frames, 3), of the handle in the world
    miss: float  # how far it is from its goal, or zero if that is not worth a word


class Grip:
    """A grip is a Grab on the motion that it has read, prepared once and then moved by any offsets in the world."""

    def __init__(self, tool: GrabOptions, motion: Motion) -> None:
        self._tool, self._into_rig = tool, into_rig_space(motion.world)[:3, :3]
        row, radius = int(tool.host.frame // 1 - motion.start), tool.radius or 1
        whole = Legs.of(tool.host.with_skin(_as_on_screen(tool, motion, row, radius)), needs_feet=False)
        if tool.handle not in ("TIP", *handle_joints(whole.actor.body)):
            remedy = "select a chain of bones, and move its tip"
            raise MocapError(f"This rig has no {handle_label(tool.handle).lower()} to grab; {remedy}")
        self._followers = tool.host.followers()
        self._limb = limb_of(whole.actor.body, tool.handle)
        planted, heights = _footing(whole, is_posed=tool.result == "KEY")
        own = next((index for index, foot in enumerate(whole.feet) if foot.leg == self._limb), None)
        steps = np.zeros(len(planted), bool) if own is None else planted[:, own]
        weights = _round_the_loop(motion, steps, lambda each, lap: step_fade(each, row + lap, radius, motion.clip.fps))

        self._whole_steps = steps, row
        reached = np.flatnonzero(weights + _plain_fade(motion, row, radius))
        rows = slice(max(reached[0] - 1, 0), reached[-1] + 2)
        self._legs = replace(whole, motion=whole.motion.part(motion.frames[rows]), clip=whole.clip[rows])
        self._moment, self._steps = Moment(row - rows.start, weights[rows]), steps[rows]
        self.row, self.frames, self.before = self._moment.row, self._legs.motion.frames, self._legs.motion.clip
        if tool.handle == "TIP":
            self._grip: BodyGrip | ChainGrip = self._chain_grip(whole, planted, heights, rows)
        else:
            self._grip = BodyGrip(
                self._hold(whole, planted, heights, rows),
                self._legs.clip,
                tool.handle,
                self._moment,
                room=None if own is None else heights[rows, own],
                whole_body=tool.whole_body,
                keeps_turn=tool.keep_turn,
            )
        self.path = self._path(self._legs.clip)
        self.origin = self.path[self.row]

    def moved(self, offset: Floats, *, is_quick: bool = False) -> Moved:
        """Return the result for `offset`. With `is_quick`, a long chain may take several calls to get there."""
        clip, motion = self._grip.moved(self._into_rig @ offset, is_quick=is_quick), self._legs.motion
        path = self._path(clip)
        miss = float(vec.norm(path[self.row] - self.origin - offset))
        is_missed = miss > _MISSED * motion.skeleton.size * motion.unit
        return Moved(self._with_followers(self._legs.with_clip(clip)), path, miss * is_missed)

    def slides(self, moved: Moved) -> bool:
        """Say whether the handle is a foot that has been moved over the ground during a contact."""
        motion, moves = self._legs.motion, moved.path - self.path
        if moves[self.row, 2] > _STANDING * motion.skeleton.size * motion.unit:
            return False  # it was lifted off
        slid = [np.ptp(moves[first : last + 1, :2], axis=0).max() for first, last in filters.runs(self._steps)]
        return bool(max(slid, default=0.0) > _SLID * motion.skeleton.size * motion.unit)

    def radius_for_step(self) -> int:
        """Return the least radius at which the contact that the foot is in moves as a whole."""
        return step_radius(*self._whole_steps, self._legs.clip.fps)

    def sinking(self, moved: Moved) -> float:
        """Return how far the lowest joint is under the floor, if the move has put it clearly deeper than it was."""
        motion, row = self._legs.motion, slice(self.row, self.row + 1)
        poses = (forward(motion.skeleton, clip[row]) for clip in (self.before, moved.motion.clip))
        old, new = (-float(pose.transformed(motion.world).positions[..., 2].min()) for pose in poses)
        return new if new > max(old, 0.0) + _SLID * motion.skeleton.size * motion.unit else 0.0

    def _with_followers(self, motion: Motion) -> Motion:
        if not (leaders := list(self._followers.values())):
            return motion
        clip = motion.clip
        old, new = (partial_pose(motion.skeleton, each, leaders) for each in (self.before, clip))
        turns = quat.multiply(new.rotations, quat.inverse(old.rotations))
        shifts = new.positions - quat.rotate(turns, old.positions)
        for index, control in enumerate(self._followers):
            clip = moved_rigidly(motion.skeleton, clip, [control], turns[:, index], shifts[:, index])
        return replace(motion, clip=clip)

    def path_in(self, clip: Clip) -> Floats:
        """Return the handle's (frames, 3) places in the world, in any clip for the rig."""
        return self._path(self._legs.completion.extend(clip))

    def _path(self, clip: Clip) -> Floats:
        world, pose = self._legs.motion.world, partial_pose(self._legs.actor.skeleton, clip, [self._grip.joint])
        return pose.points(0, self._grip.point) @ world[:3, :3].T + world[:3, 3]

    def _hold(
        self, whole: Legs, planted: Bools, heights: Floats, rows: slice, chain: frozenset[int] = frozenset()
    ) -> Hold:
        """Return the hold on all feet and on the pinned hands, but for the limb that is moved and those of `chain`."""
        tool, body, count = self._tool, whole.actor.body, len(planted)
        release = filters.whole_frames(_RELEASE_SECONDS, whole.clip.fps)
        held: dict[int, tuple[Limb, Floats, Floats]] = {}
        for foot, steps, height in zip(whole.feet, planted.T, heights.T, strict=True):
            weights = _round_the_loop(whole.motion, steps, lambda each, _: eased_contacts(each, release))
            room = np.maximum(height - _SWINGING * foot.length, 0.0) if tool.hold_feet else np.full(count, np.inf)
            held[foot.leg.end] = foot.leg, weights * tool.hold_feet, room
        for handle, pin in PINS.items():
            if getattr(tool, pin) and (limb := limb_of(body, handle)):
                held[limb.end] = limb, np.ones(count), np.zeros(count)
        kept = [each for each in held.values() if each[0] != self._limb and chain.isdisjoint(each[0].joints)]
        weights, room = (np.reshape([each[part] for each in kept], (-1, count)).T[rows] for part in (1, 2))
        return Hold(whole.actor, self._legs.clip, [each[0] for each in kept], weights, room)

    def _chain_grip(self, whole: Legs, planted: Bools, heights: Floats, rows: slice) -> ChainGrip:
        tool, legs, row = self._tool, self._legs, self.row
        if not (tool.root and tool.tip):
            raise MocapError("The chain has no ends; name its root and its tip")
        skeleton, completion, clip = legs.motion.skeleton, legs.completion, legs.completion.restrict(legs.clip)
        pose = replace(legs.motion, clip=clip[row : row + 1])
        reach = prepare_chain(tool.host, pose, skeleton.index(tool.root), [skeleton.index(tool.tip)])
        hold = self._hold(whole, planted, heights, rows, frozenset(map(completion.bones.index, reach.moved_joints)))
        return ChainGrip(hold, clip, reach, completion, self._moment, keeps_turn=tool.keep_turn)


def _as_on_screen(tool: GrabOptions, motion: Motion, row: int, radius: int) -> Motion:
    """Return `motion` with what has been posed on this frame and not keyed, which fades as the drag does."""
    if tool.host.frame % 1 and tool.result != "KEY":
        return motion
    pose, keyed = tool.host.pose("SHOWN"), motion.clip[row : row + 1]
    if not (joints := layers.differing_joints(motion.skeleton, pose, keyed, layers.POSED_DEGREES)):
        return motion
    return replace(motion, clip=layers.add_layer(motion.clip, pose, keyed, joints, _plain_fade(motion, row, radius)))


def _plain_fade(motion: Motion, row: int, radius: int) -> Floats:
    never = np.zeros(motion.clip.frame_count, bool)
    return _round_the_loop(motion, never, lambda each, lap: fade(len(each), row + lap, radius))


def _round_the_loop(motion: Motion, planted: Bools, weights_of: Callable[[Bools, int], Floats]) -> Floats:
    """Return `weights_of` the contacts and the row that they start on. On a cycle, they pass over the seam."""
    if not motion.is_cyclic or (period := len(planted) - 1) < 1:
        return weights_of(planted, 0)
    weights = weights_of(np.tile(planted[:-1], 3), period).reshape(3, period).max(axis=0)
    return np.append(weights, weights[0])


def _footing(legs: Legs, *, is_posed: bool) -> tuple[Bools, Floats]:
    """Return when each foot is planted, and how far above the floor it is, both as (frames, feet)."""
    if not legs.feet:
        return np.zeros((legs.clip.frame_count, 0), bool), np.zeros((legs.clip.frame_count, 0))
    lowest, floor = lowest_points(legs.actor, legs.clip, legs.feet), legs.upright()[1]
    if is_posed and not legs.motion.contacts:  # one pose has no speeds, and a rig may stand on something
        at_rest = lowest_points(legs.actor, Clip.at_rest(legs.actor.skeleton), legs.feet).min()
        planted = lowest < max(floor, at_rest) + _STANDING * legs.feet[0].length
    else:
        planted = np.any(legs.contacts(), axis=-1)
    return planted, lowest - (lowest.min() if planted.any() else min(floor, lowest.min()))
