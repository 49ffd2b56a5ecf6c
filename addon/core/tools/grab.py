"""Grab moves one handle of the body. The Mocap tool in the toolbar drags it live, through the same `Grip`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..anatomy import Limb
from ..anatomy.feet import lowest_points
from ..edit import layers
from ..edit.grab import LIMB_HANDLES, BodyGrip, Moment, eased_contacts, fade, handle_joints, limb_of, step_fade
from ..edit.holding import Hold
from ..errors import MocapError, counted
from ..ik import Settings
from ..math import affine, filters, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.frames import frames_between
from ..model.kinematics import moved_rigidly, partial_pose
from ..model.motion import Motion
from .declaration import Tool, choice_option, option, when
from .host import Reads
from .ik import FADE_SECONDS, prepare_chain
from .legs import Legs

HANDLES = (*LIMB_HANDLES, "HIPS", "HEAD", "TIP")
PINS = {handle: f"pin_{handle.lower()}" for handle in LIMB_HANDLES}  # the option that pins each

_CONTEXT_SECONDS = 1.5  # on each side of the radius, so that contacts can be told
_RELEASE_SECONDS = 0.3  # for a foot that has left the ground to go with the body
_STANDING, _SWINGING = 0.05, 0.15  # of a leg: a posed foot this low is planted, and a swinging one comes no lower
_MISSED = 2e-3  # of the skeleton's size; a handle that is farther from its goal is reported
_SLID = 0.01  # of the skeleton's size; a planted foot that is moved by less is not worth a warning
_POSED_DEGREES = 0.01  # a bone that is this far from its keys has been posed
_MOST_QUICK_FREEDOMS = 12  # a chain with more cannot converge within one mouse move
_SLOW_SWEEPS, _QUICK_SWEEPS, _FINAL_SWEEPS = 2, 24, 100  # for each mouse move, and for the result
_ROUNDS = 2  # of solving a chain and putting the feet back
_is_tip = when("handle", "TIP")


def handle_label(handle: str) -> str:
    return "Chain Tip" if handle == "TIP" else handle.replace("_", " ").title()


def _pin_option(handle: str) -> Any:
    text = f"The {handle_label(handle).lower()} stays where it is while the body moves"
    return option(f"Pin {handle_label(handle)}", text, False, shown=lambda tool: tool.handle != handle)


class Grab(Tool):
    """Move a hand, a foot, the hips, the head or the tip of a chain on this frame. The body follows"""

    menu, uses, unmutes = "IK", ("frame",), True
    handle: str = choice_option(
        "Handle", "What to move", *((each, handle_label(each), f"The {handle_label(each).lower()}") for each in HANDLES)
    )
    root: str = option("Root", "The bone of the chain that stays put", "", picks="BONE", shown=_is_tip)
    tip: str = option("Tip", "The bone of the chain whose tail moves", "", picks="BONE", shown=_is_tip)
    offset: tuple[float, ...] = option("Move", "How far it moves, in the world", (0.0, 0.0, 0.0), subtype="TRANSLATION")
    result: str = choice_option(
        "Result",
        "What becomes of the new pose",
        ("AUTO", "Auto", "Fade it on a capture, and key it on key poses"),
        ("FADE", "Fade", "Fade the change into the frames around this one"),
        ("KEY", "Key Pose", "Key it as a key pose, and renew the inbetweens"),
    )
    radius: int | None = option(
        "Radius",
        "Frames on each side to fade over; by default half a second",
        12,
        auto=True,
        min=1,
        shown=when("result", "AUTO", "FADE"),
    )
    whole_body: bool = option(
        "Whole Body", "The back and the hips help a limb that cannot reach", True, shown=when("handle", *LIMB_HANDLES)
    )
    keep_turn: bool = option("Keep Turn", "The bone that is moved keeps facing the same way", False)
    hold_feet: bool = option("Hold Planted Feet", "Feet that are on the ground stay where they are", True)
    pin_left_hand, pin_right_hand, pin_left_foot, pin_right_foot = map(_pin_option, LIMB_HANDLES)

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        return [] if "offset" in given else ["handle", "root", "tip", "offset"]

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return given.get("result") == "KEY"

    def reads(self) -> Reads:
        return "SHOWN"

    def frames(self) -> Floats:
        host, now = self.host, int(self.host.frame // 1)
        if self.result == "AUTO":
            self.result = "FADE" if host.is_capture() else "KEY"
        if self.result == "KEY":
            return frames_between(now, now)
        start, end = host.extent()
        if not start <= now <= end:
            raise MocapError(f"Frame {now} is outside the take, which runs from {start} to {end}; go to a frame in it")
        timing = host.read(frames_between(now, now), "TIMING")
        self.radius = self.radius or max(round(FADE_SECONDS * timing.scene_fps), 1)
        reach = end - start if timing.is_cyclic else self.radius + round(_CONTEXT_SECONDS * timing.scene_fps)
        return frames_between(max(start, now - reach), min(end, now + reach))

    def run(self, motion: Motion) -> Motion:
        grip = Grip(self, motion)
        moved = grip.moved(np.array(self.offset))
        name, way = f'"{self.tip}"' if _is_tip(self) else f"the {handle_label(self.handle).lower()}", moved.path
        length = self.host.length_text(float(vec.norm(way[grip.row] - grip.origin)))
        fading = f"fading over {counted(self.radius or 0, 'frame')} each way"
        self.report = f"Moved {name} by {length}, {'and keyed the pose' if self.result == 'KEY' else fading}"
        self.report += f"; it is {self.host.length_text(moved.miss)} out of reach" * bool(moved.miss)
        if grip.slides(moved):
            self.host.warnings.append("The foot now slides while it is planted; let the radius cover the whole step")
        return motion.with_part(moved.motion)

    def apply(self) -> None:
        frames = self.frames()
        before = self.host.read(frames, self.reads())
        after = self.run(before)
        if self.result == "KEY":
            self.host.key_pose(after.clip)
        else:
            self.commit(before, after)


class Moved(NamedTuple):
    motion: Motion  # on the frames that the change reaches
    path: Floats  # (frames, 3), of the handle in the world
    miss: float  # how far it is from its goal, or zero if that is not worth a word


class Grip:
    """A grip is a Grab on the motion that it has read, prepared once and then moved by any offsets in the world."""

    def __init__(self, tool: Grab, motion: Motion) -> None:
        if abs(affine.determinant(motion.world[:3, :3])) < 1e-18:
            raise MocapError("The armature is scaled to nothing; give it a size first")
        self._tool, self._into_rig = tool, affine.invert(motion.world[:3, :3])
        row, radius = int(tool.host.frame // 1 - motion.start), tool.radius or 1
        whole = Legs.of(tool.host.with_skin(_as_on_screen(tool, motion, row, radius)), needs_feet=False)
        if not _is_tip(tool) and tool.handle not in handle_joints(whole.actor.body):
            remedy = "select a chain of bones, and move its tip"
            raise MocapError(f"This rig has no {handle_label(tool.handle).lower()} to grab; {remedy}")
        self._followers = tool.host.followers()
        self._limb = limb_of(whole.actor.body, tool.handle)
        planted, heights = _footing(whole, is_posed=tool.result == "KEY")
        own = next((index for index, foot in enumerate(whole.feet) if foot.leg == self._limb), None)
        steps = np.zeros(len(planted), bool) if own is None else planted[:, own]
        weights = _round_the_loop(motion, steps, lambda each, lap: step_fade(each, row + lap, radius, motion.clip.fps))

        reached = np.flatnonzero(weights + _plain_fade(motion, row, radius))
        rows = slice(max(reached[0] - 1, 0), reached[-1] + 2)
        self._legs = replace(whole, motion=whole.motion.part(motion.frames[rows]), clip=whole.clip[rows])
        self._moment, self._steps = Moment(row - rows.start, weights[rows]), steps[rows]
        self.row, self.frames, self.before = self._moment.row, self._legs.motion.frames, self._legs.motion.clip
        if _is_tip(tool):
            self._solve = self._chain_solver(whole, planted, heights, rows)
        else:
            hold, room = self._hold(whole, planted, heights, rows), None if own is None else heights[rows, own]
            settings = {"room": room, "whole_body": tool.whole_body, "keeps_turn": tool.keep_turn}
            body = BodyGrip(hold, self._legs.clip, tool.handle, self._moment, **settings)  # type: ignore[arg-type]
            self._joint, self._point, self._solve = body.joint, np.zeros(3), lambda offset, _: body.moved(offset)
        self.path = self._path(self._legs.clip)
        self.origin = self.path[self.row]

    def moved(self, offset: Floats, *, is_quick: bool = False) -> Moved:
        """Return the result for `offset`. With `is_quick`, a long chain may take several calls to get there."""
        clip, motion = self._solve(self._into_rig @ offset, is_quick), self._legs.motion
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
        world = self._legs.motion.world
        return (
            partial_pose(self._legs.actor.skeleton, clip, [self._joint]).points(0, self._point) @ world[:3, :3].T
            + world[:3, 3]
        )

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

    def _chain_solver(
        self, whole: Legs, planted: Bools, heights: Floats, rows: slice
    ) -> Callable[[Floats, bool], Clip]:
        tool, legs, (row, weights) = self._tool, self._legs, self._moment
        if not (tool.root and tool.tip):
            raise MocapError("The chain has no ends; name its root and its tip")
        skeleton, bones, clip = legs.motion.skeleton, legs.completion.bones, legs.completion.restrict(legs.clip)
        root, tip = skeleton.index(tool.root), skeleton.index(tool.tip)
        reach = prepare_chain(tool.host, replace(legs.motion, clip=clip[row : row + 1]), root, [tip])
        hold = self._hold(whole, planted, heights, rows, frozenset(map(bones.index, reach.moved_joints)))
        self._joint, self._point = bones.index(tip), legs.motion.tails[tip]
        turn = reach.pose.rotations[:, tip] if tool.keep_turn else None
        # Restarts would make the chain jump under the mouse. A slow chain carries on from the last update's sweeps.
        is_slow = reach.freedom_count > _MOST_QUICK_FREEDOMS and not tool.keep_turn
        quick = Settings(iterations=_SLOW_SWEEPS if is_slow else _QUICK_SWEEPS, restarts=False, resumes=is_slow)

        def solve(offset: Floats, is_quick: bool) -> Clip:
            settings = quick if is_quick else Settings(iterations=_FINAL_SWEEPS, restarts=False)
            given_way = np.zeros(3)  # by the hips, for the feet's sake; the chain makes up for that
            for _ in range(_ROUNDS):
                pose = reach.solve(reach.effectors + offset - given_way, settings, orientation=turn).clip
                faded = reach.anchored(layers.add_layer(clip, pose, reach.clip, reach.moved_joints, weights), clip)
                free = legs.completion.extend(faded)
                if (held := hold.restored(free, self._moment.slack(clip.fps))) is free:
                    break
                old, new = (
                    partial_pose(hold.actor.skeleton, each[row : row + 1], [self._joint]) for each in (free, held)
                )
                given_way = (new.positions - old.positions)[0, 0]
            return held

        return solve


def _as_on_screen(tool: Grab, motion: Motion, row: int, radius: int) -> Motion:
    """Return `motion` with what has been posed on this frame and not keyed, which fades as the drag does."""
    if tool.host.frame % 1 and tool.result != "KEY":
        return motion
    pose, keyed = tool.host.pose("SHOWN"), motion.clip[row : row + 1]
    if not (joints := layers.differing_joints(motion.skeleton, pose, keyed, _POSED_DEGREES)):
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
