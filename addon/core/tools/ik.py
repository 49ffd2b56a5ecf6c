"""These tools solve IK, and say how joints may move under it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..anatomy import find_body
from ..edit import layers
from ..edit.motion import Motion
from ..errors import MocapError, counted, listed
from ..ik import Reach, Settings
from ..ik.linkage import path_between
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import blend_joints
from ..model.frames import frames_between
from ..model.kinematics import Pose, forward
from .declaration import Declaration, KeyTool, choice_option, factor_option, option, when
from .eased import Eased
from .host import Host, Reads

MISSED = 5  # tolerances; a tip that is farther than this from its target is reported
FADE_SECONDS = 0.5  # on each side of a frame of a capture that is posed
ORIGIN = Pose(np.zeros((1, 1, 3)), quat.IDENTITY[None, None])
_is_two_bone, _has_target = when("solver", "TWO_BONE"), when("pin", False)
_is_iterative = when("solver", "CCD", "JACOBIAN", "TEXTBOOK_CCD")


def into_rig_space(world: Floats) -> Floats:
    """Return the inverses of an armature's `world` matrices."""
    if np.abs(np.linalg.det(world)).min() < 1e-18:
        raise MocapError("The armature is scaled to nothing; give it a size first")
    return np.linalg.inv(world)


def chain_ends(host: Host, root: str = "", tip: str = "") -> tuple[int, int]:
    """Return the ends that are named. The selection supplies those that are not."""
    skeleton = host.skeleton
    if root and tip:
        return skeleton.index(root), skeleton.index(tip)
    selected = set(host.selection())
    tops = [joint for joint in selected if skeleton.parents[joint] not in selected]
    ends = sorted(joint for joint in selected if not selected.intersection(skeleton.children[joint]))
    forks_at_top = len(ends) == 2 == len(selected.intersection(skeleton.children[tops[0]]))
    if len(tops) > 1 or (len(ends) > 1 and not forks_at_top):
        fault, places = ("has gaps", tops) if len(tops) > 1 else ("branches", ends)
        loose = listed([skeleton.names[joint] for joint in places])
        raise MocapError(f"The selection is not one chain: it {fault}, at {loose}. Select bones that follow each other")
    moving = skeleton.index(tip) if tip else None if root else host.active
    if len(ends) == 1:
        ends.insert(0, tops[0])
    elif root and skeleton.index(root) in ends:
        ends.sort(key=lambda joint: joint != skeleton.index(root))
    elif moving in ends:
        ends.sort(key=lambda joint: joint == moving)
    else:
        raise MocapError(
            "The selection is not one chain from parent to child. To go through the root, click the tip last"
        )
    return skeleton.index(root) if root else ends[0], skeleton.index(tip) if tip else ends[1]


def prepare_chain(host: Host, motion: Motion, root: int, tips: Sequence[int]) -> Reach:
    """Return the chain from `root` to `tips` with the rig's joint limits, ready to be solved."""
    skeleton, carrier = motion.skeleton, None
    steps = [step for tip in tips for step in path_between(skeleton, root, tip)]
    if steps[0].upward:
        # The hips carry the body, or else the nearest bone above them that can be moved.
        line = skeleton.lineage(skeleton.parents[min(step.joint for step in steps if step.upward)])
        hips = find_body(skeleton, motion.clip).hips
        line = line[: line.index(hips) + 1] if hips in line else line[:1]
        carrier = next(joint for joint in reversed(line) if joint not in motion.fixed)
    limits = host.limits({step.joint for step in steps})
    return Reach(skeleton, motion.clip, root, {tip: motion.tails[tip] for tip in tips}, joints=limits, carrier=carrier)


class Effector(Declaration):
    tip: str = option("Tip", "Another bone whose tail has a target", "")
    target: str = option("Target", "The object that it goes to. With none, it stays where it is", "")


class ChainOptions(Declaration):
    root: str = option("Root", "The bone that stays put; by default from the selection", "", picks="BONE")
    tip: str = option("Tip", "The bone whose tail moves; by default from the selection", "", picks="BONE")
    orientation: str = choice_option(
        "Orientation",
        "How the tip is turned",
        ("FREE", "Free", "The tip turns as it needs to"),
        ("KEEP", "Keep", "The tip keeps the world orientation that it has"),
        ("MATCH", "Match Target", "The tip takes the target's orientation"),
    )


class SolveIk(Eased, ChainOptions):
    """Put the tip of a chain on a target, on this frame or over a range"""

    menu, label, uses, unmutes = "IK", "Solve IK", ("bones", "frame", "cursor"), True
    pin: bool = option("Pin", "Hold the tip where it is on the current frame", False)
    target: str = option(
        "Target", "The object to reach; by default the 3D cursor", "", picks="OBJECT", shown=_has_target
    )
    target_bone: str = option(
        "Bone", "A bone of the target, whose head to reach", "", picks="TARGET_BONE", shown=_has_target
    )
    solver: str = choice_option(
        "Solver",
        "How the pose is found",
        ("CCD", "CCD", "One joint at a time, from the tip to the root. For any chain"),
        ("TWO_BONE", "Two Bone", "The closed form for an arm or a leg, with a pole target"),
        ("JACOBIAN", "Jacobian", "Damped least squares, which also takes several effectors"),
        ("TEXTBOOK_CCD", "Textbook CCD", "Plain CCD, for comparison: slow to reach, and curls the last joint"),
    )
    pole: str = option(
        "Pole", "Two Bone: the object that the knee or elbow faces", "", picks="OBJECT", shown=_is_two_bone
    )
    softness: float = factor_option(
        "Softness",
        "Two Bone: the share of its length over which the limb eases towards straight",
        0.0,
        max=0.5,
        shown=_is_two_bone,
    )
    effectors: list[Effector] = option(
        "Effectors", "Jacobian: more tips and their targets", [], fields=Effector, shown=lambda _: False
    )
    iterations: int = option(
        "Iterations", "The most sweeps for one attempt", 100, min=1, soft_max=500, shown=_is_iterative
    )
    tolerance: float = option(
        "Tolerance",
        "Close enough; at 0, 0.02% of the chain's length",
        0.0,
        min=0.0,
        unit="LENGTH",
        precision=5,
        manual=0.001,
    )
    key_pose: bool = option("Key Pose", "On one frame among key poses, make a key pose and renew the inbetweens", True)

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        objects = [given.get(name) for name in ("target", "target_bone", "pole")]
        needs_bone_axes = given.get("orientation") == "MATCH"
        return needs_bone_axes or any(objects) or any(effector.target for effector in given.get("effectors", ()))

    def reads(self) -> Reads:
        return "SHOWN"

    def frames(self) -> Floats:
        now, has_range = int(self.host.frame // 1), (self.frame_start, self.frame_end) != (None, None)
        return self.chosen_frames(self.host.usual_range() if has_range else (now, now))

    def run(self, motion: Motion) -> Motion:
        host, frames = self.host, motion.frames
        root, tip = chain_ends(host, self.root, self.tip)
        self.root, self.tip = motion.skeleton.names[root], motion.skeleton.names[tip]
        into_rig = into_rig_space(host.world_matrices(frames))
        # On the current frame, start from what is on screen, be it keyed or not.
        start = replace(motion, clip=host.pose("SHOWN")) if frames.tolist() == [host.frame] else motion
        reach = prepare_chain(host, start, root, [tip, *(motion.skeleton.index(each.tip) for each in self.effectors)])

        def place_of(name: str) -> Floats:
            return host.target(name, "", frames).transformed(into_rig).positions[:, 0]

        goal = self._goal(motion, tip).transformed(into_rig)
        places = [goal.positions[:, 0]]
        for index, effector in enumerate(self.effectors, 1):
            places.append(place_of(effector.target) if effector.target else reach.effectors[:, index])
        targets = np.stack([np.broadcast_to(place, (len(frames), 3)) for place in places], axis=1)
        turned = {"KEEP": reach.pose.rotations[:, tip], "MATCH": goal.rotations[:, 0]}.get(self.orientation)
        tolerance = self.tolerance / motion.unit or None
        # The solver's own blend crosses no joint's limit, but it must be known beforehand, and is at both ends.
        blend = (self.blend or 0) * (self.ease_ends and len(frames) > 1)
        settings = Settings(self.solver, self.iterations, tolerance, blend, self.softness)
        solution = reach.solve(targets, settings, pole=place_of(self.pole) if self.pole else None, orientation=turned)
        self.automatic = {"tolerance": solution.tolerance * motion.unit}
        self._solved = motion, reach, targets, solution
        clip = blend_joints(motion.clip, solution.clip, reach.moved_joints, np.ones(len(frames)))
        if len(frames) > 1 and not blend:
            clip = reach.anchored(self.eased(motion, clip, reach.moved_joints), motion.clip)
        return replace(motion, clip=clip)

    def commit(self, before: Motion, after: Motion) -> None:
        """One frame alone does not pop: it fades into a capture, and becomes a key pose among others."""
        host, now = self.host, int(before.start)
        is_alone = before.clip.frame_count == 1 and host.is_animated()
        if is_alone and self.key_pose and not host.is_capture():
            if now != host.frame:
                host.go_to(now)
            host.key_pose(after.clip)
        elif is_alone and self.blend != 0 and host.is_capture():
            self._fade(before, after)
        else:
            super().commit(before, after)

    def _fade(self, before: Motion, after: Motion) -> None:
        host, now, reach = self.host, int(before.start), self._solved[1]
        radius = self.blend = round(FADE_SECONDS * before.scene_fps) if self.blend is None else self.blend
        (start, end), joints = host.extent(), reach.moved_joints
        around = host.read(
            frames_between(min(max(start, now - radius), now), max(min(end, now + radius), now)), "SHOWN"
        )
        clip = layers.warp_pose(around.clip, round(now - around.start), after.clip, joints, radius=radius)
        super().commit(around, replace(around, clip=reach.anchored(clip, around.clip)))

    def changed_frames(self, result: Motion) -> Floats:
        return result.frames

    def _goal(self, motion: Motion, tip: int) -> Pose:
        """Return where the tip goes in the world, on one frame or on all."""
        if self.pin:
            now = forward(motion.skeleton, self.host.pose("SHOWN"))
            place = Pose(now.points([tip], motion.tails[[tip]]), now.rotations[:, [tip]])
            return place.transformed(self.host.world_matrices(np.array([self.host.frame])))
        if self.target or self.target_bone:
            return self.host.target(self.target, self.target_bone, motion.frames)
        return ORIGIN.transformed(self.host.cursor)

    def apply(self) -> None:
        """Measure the misses after the commit, since constraints may move the tips again."""
        super().apply()
        motion, reach, targets, solution = self._solved
        misses, tips = solution.errors, list(reach.tips)
        if self.host.constrained(reach.moved_joints):
            shown = forward(motion.skeleton, self.host.read(motion.frames, "SHOWN").clip)
            misses = vec.norm(shown.points(tips, motion.tails[tips]) - targets).max(axis=1)
        misses = np.where(self.shares(motion) < 1, 0.0, misses)
        worst, frames = self.host.length_text(misses.max() * motion.unit), counted(len(misses), "frame")
        if missed := np.count_nonzero(misses > MISSED * solution.tolerance):
            self.host.warnings.append(f"Missed the target on {missed:,} of {frames}, by up to {worst}")
        else:
            self.report = f"Reached the target on {frames}, to within {worst}"


class LearnJoints(KeyTool):
    """Make knees and elbows hinges for IK, with the axis and range that they have in this clip"""

    menu, label = "IK", "Learn Hinges"


class SetJoint(KeyTool):
    """Say how the selected bones may move under IK"""

    menu, uses = "IK", ("bones",)
    kind: str = choice_option(
        "Kind",
        "How the bone moves",
        ("BALL", "Ball", "Any way that the bone's own IK locks, IK limits and Limit Rotation allow"),
        ("HINGE", "Hinge", "It turns about one axis"),
        ("SLIDER", "Slider", "It moves along one axis"),
    )
    axis: tuple[float, ...] = option(
        "Axis", "In the bone's rest frame", (1, 0, 0), subtype="XYZ", shown=when("kind", "HINGE", "SLIDER")
    )
    angles: tuple[float, float] = option(
        "Range",
        "The hinge's least and greatest angle",
        (0, 2.6),
        unit="ROTATION",
        min=-math.tau,
        max=math.tau,
        shown=when("kind", "HINGE"),
    )
    travel: tuple[float, float] = option(
        "Range", "The slider's least and greatest travel", (0, 0.2), unit="LENGTH", shown=when("kind", "SLIDER")
    )
