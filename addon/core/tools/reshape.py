"""Trim, Retime, Mirror and Root Motion reshape one clip as a whole."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import edit
from ..anatomy.actor import Actor
from ..anatomy.guesses import OPENING_ROWS, has_calibration_frame
from ..cleanup import contacts
from ..edit import travel
from ..edit.motion import Motion
from ..errors import MocapError, NothingToDoError, counted
from ..math import vec
from ..math.vec import Floats
from ..model.clip import Clip, resampled_count
from ..model.frames import frames_between
from .declaration import KeyTool, Ranged, Tool, choice_option, option, when
from .host import Reads
from .legs import Legs

_NO_TRAVEL = 0.2  # of the skeleton's size; a shorter path is only sway
_FEW_CONTACTS = 0.2  # of the frames; even a sprinter is on the ground for more
_has_root_bone, _counts_turns = when("mode", "TO_BONE", "TO_HIPS"), when("mode", "IN_PLACE", "TO_OBJECT", "TO_BONE")


def with_travel_like(model: Motion, motion: Motion) -> Motion:
    """Return `motion`, whose travel is in its bones, with that travel on the object if `model` has it there."""
    if model.travel is None:
        return motion
    turning = model.travel.is_turning
    return motion.with_travel_on_object(travel.travel_of(motion.actor, motion.clip, turning=turning))


class Trim(Ranged):
    """Keep only a range of the clip"""

    menu, keeps_steps = "Whole Clip", True
    to_start: bool = option("Move to Start", "Move what is left to where the clip began", False)
    drop_calibration: bool = option("Drop T-Pose", "Leave out a calibration pose on the range's first frame", False)

    def reads(self) -> Reads:
        return "TIMING"

    def frames(self) -> Floats:
        self.frame_end = self.frame_end and min(self.frame_end, self.host.extent()[1])  # it keeps as much as there is
        return super().frames()

    def run(self, motion: Motion) -> Motion:
        frames = motion.frames
        if self.drop_calibration and has_calibration_frame(self.host.read(frames[:OPENING_ROWS]).clip):
            frames = frames[1:]
        self.report = f"Trimmed to {counted(len(frames), 'frame')}"
        return replace(motion.retimed(frames), start=self.host.extent()[0] if self.to_start else frames[0])


class Retime(Tool):
    """Change the clip's speed, rate or direction, by slerp"""

    menu, keeps_steps = "Whole Clip", True
    speed: float = option("Speed", "2 plays twice as fast", 1.0, min=0.001, soft_min=0.1, soft_max=4.0)
    fps: float = option(
        "Frame Rate", "A new rate for the clip and the scene; 0 keeps it", 0.0, manual=30.0, min=0.0, max=10000.0
    )
    reverse: bool = option("Reverse", "Play backwards", False)
    use_warp: bool = option("Time Warp", "Follow the time-warp curve, and remove it", False)

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        return [] if given.get("reverse") or given.get("use_warp") else list(cls.options)

    @classmethod
    def moves_first_frame(cls, given: Mapping[str, Any]) -> bool:
        return bool(given.get("reverse"))

    def run(self, motion: Motion) -> Motion:
        warp, (first, last) = motion.time_warp if self.use_warp else None, motion.frames[[0, -1]]
        if self.use_warp and warp is None:
            raise NothingToDoError("There is no time-warp curve; add one, and shape it in the Graph Editor")
        start, end = warp.span if warp else (first, last)
        self.automatic = {"fps": motion.clip.fps}
        step = self.speed * (motion.clip.fps / self.fps if self.fps else 1.0)
        rows = frames_between(0, resampled_count(round(end - start) + 1, step) - 1)
        sources = np.minimum(start + rows * step, end)
        sources = np.clip(warp.sample(sources), first, last) if warp else sources
        if has_calibration_frame(motion.clip):  # it is no part of the motion, so nothing is interpolated from it
            sources = np.where(sources < first + 1, np.ceil(sources - first) + first, sources)
        result = motion.retimed(sources[::-1] if self.reverse else sources)
        result = replace(result, is_cyclic=motion.is_cyclic and sources[-1] - sources[0] == last - first)
        if self.fps:
            result = replace(result, clip=replace(result.clip, fps=self.fps), scene_fps=self.fps)
        self.report = f"Retimed to {counted(len(rows), 'frame')} at {result.scene_fps:.4g} fps"
        return replace(result, time_warp=None) if warp else result


class AddTimeWarp(KeyTool):
    """Add a curve that says which of the clip's frames to show on each frame. Shape it, and then retime"""

    menu = "Whole Clip"


class Mirror(Tool):
    """Swap left and right over the whole clip"""

    menu, keeps_steps = "Whole Clip", True

    def run(self, motion: Motion) -> Motion:
        own = motion.with_travel_in_bones()
        clip, pairs = edit.mirror(own.actor, own.clip)
        swapped = dict(own.contacts)
        if swapped:
            actor = self.legs(own).actor
            for limbs in (actor.body.legs, actor.body.arms):
                feet = [actor.skeleton.names[limb.end] for limb in limbs.values()]
                pairs_of_feet = zip(feet, feet[::-1], strict=True)
                swapped |= {foot: own.contacts[other] for foot, other in pairs_of_feet if other in own.contacts}
        self.report = f"Mirrored, with {counted(pairs, 'pair')} of bones swapped"
        return with_travel_like(motion, replace(own, clip=clip, contacts=swapped))


class RootMotion(Tool):
    """Take the travel out of the clip or give it some, or move it between the hips, a root bone and the object"""

    menu, menu_option, keeps_steps = "Whole Clip", "mode", True
    mode: str = choice_option(
        "Mode",
        "What to do with the travel",
        ("IN_PLACE", "In Place", "Remove it, and keep the sway"),
        ("TO_OBJECT", "To Object", "Let the object travel"),
        ("TO_BONE", "To Root Bone", "Let a bone above the hips travel"),
        ("TO_HIPS", "Back to Hips", "Take it back from the object or the root bone"),
        ("FROM_STEPS", "From Steps", "Give it the travel that its steps imply, as a cycle on the spot needs"),
        ("RESTART", "Restart at Origin", "Begin at the armature's origin, facing a chosen way"),
    )
    bone: str = option(
        "Root Bone", "A bone above the hips; by default the topmost", "", picks="BONE", shown=_has_root_bone
    )
    turning: bool = option("Turning Too", "Count changes of heading as travel", False, shown=_counts_turns)
    heading: float = option(
        "Facing", "The way to face, turned from the front (-Y)", 0.0, subtype="ANGLE", shown=when("mode", "RESTART")
    )

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return given.get("mode") == "TO_OBJECT"

    def run(self, motion: Motion) -> Motion:
        own, actor = motion.with_travel_in_bones(), motion.actor
        if self.mode == "FROM_STEPS":
            return with_travel_like(motion, self._from_steps(self.legs(own)))
        clip = own.clip
        length = self._report_travel(actor, clip, motion.unit)
        if self.mode in ("TO_OBJECT", "TO_BONE") and length < _NO_TRAVEL * motion.skeleton.size:
            self.host.warnings.append("The clip hardly travels; if it runs on the spot, use From Steps first")
        if self.mode == "TO_OBJECT":
            return own.with_travel_on_object(travel.travel_of(actor, clip, turning=self.turning))
        if self.mode == "IN_PLACE":
            clip = travel.in_place(actor, clip, turning=self.turning)
        elif self.mode == "RESTART":
            clip = travel.restart(actor, clip, self.heading)
        elif self.mode == "TO_BONE":
            clip = travel.travel_to_joint(actor, clip, root_bone(motion, self.bone), turning=self.turning)
        elif actor.carrier != actor.centre or self.bone:
            root = root_bone(motion, self.bone or motion.skeleton.names[actor.carrier])
            clip = travel.travel_from_joint(actor, clip, root)
        elif motion.travel is None:
            raise NothingToDoError("The hips already do the travelling; there is nothing to move back")
        return replace(own, clip=clip)

    def _from_steps(self, legs: Legs) -> Motion:
        planted = legs.contacts()
        clip = contacts.with_travel_from_steps(legs.actor, legs.clip, legs.feet, planted)
        self._report_travel(legs.actor, clip, legs.motion.unit)
        if (share := np.any(planted, axis=(1, 2)).mean()) < _FEW_CONTACTS:
            self.host.warnings.append(f"A foot is planted on only {share:.0%} of the frames, so check the travel")
        return legs.with_clip(clip)

    def _report_travel(self, actor: Actor, clip: Clip, unit: float) -> float:
        length = float(vec.norm(np.diff(actor.steady_path(clip).places, axis=0)).sum())
        done = next(label for mode, label, _ in self.options["mode"].items if mode == self.mode)
        self.report = f"{done}: {self.host.length_text(length * unit)} of travel"
        return length


def root_bone(motion: Motion, name: str) -> int:
    skeleton, hips = motion.skeleton, motion.actor.centre
    root = skeleton.index(name) if name else skeleton.lineage(hips)[0]
    if root == hips and not name:
        raise MocapError(f'There is no bone above "{skeleton.names[root]}"; add one, or move the travel to the object')
    if {root, *skeleton.children[root]}.intersection(motion.fixed):
        raise MocapError(f'"{skeleton.names[root]}" or a child of it is connected, and cannot move; turn that off')
    return root
