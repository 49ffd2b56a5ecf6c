"""A recipe's steps on a clip in memory, by the functions that the operators use."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import edit
from ..anatomy import body_part
from ..anatomy.completion import find_whole_body
from ..anatomy.feet import detect_contacts, find_feet
from ..anatomy.figure import has_calibration_frame
from ..anatomy.skin import Skin
from ..cleanup import contacts, jitter
from ..edit.loop import find_cycle
from ..errors import MocapError, listed
from ..formats.bvh import read_bvh
from ..ik import Reach, Settings
from ..math import axes, quat
from ..math.vec import Floats
from ..model import transfer
from ..model.actor import Actor
from ..model.clip import Clip, concatenate
from ..model.skeleton import Skeleton


@dataclass(frozen=True, eq=False)
class Motion:
    skeleton: Skeleton
    clip: Clip
    turn: Floats  # from the skeleton's space to Blender's axes
    metres: float  # for one of the skeleton's units
    tails: Floats  # (joints, 3), in each joint's own frame
    fixed: Iterable[int] = ()
    skin: Skin | None = None

    def actor(self) -> Actor:
        return Actor.of(
            self.skeleton, self.clip, quat.rotate(quat.inverse(self.turn), np.array([0.0, 0.0, 1.0])), fixed=self.fixed
        )

    def frame(self, number: int) -> int:
        """Recipes count frames from 1."""
        if not 1 <= number <= self.clip.frame_count:
            raise MocapError(f"frame {number} is outside the clip, which has {self.clip.frame_count:,}")
        return number - 1

    def rows(self, start: int | None, end: int | None) -> slice:
        return slice(self.frame(start or 1), self.frame(end or self.clip.frame_count) + 1)

    def joints(self, bones: list[str] | None, part: str | None) -> list[int]:
        found = [self.skeleton.index(name) for name in bones or ()]
        return sorted({*found, *(body_part(self.skeleton, self.actor().body, part.upper()) if part else ())})

    def within(self, rows: slice, change: Callable[[Clip], Clip]) -> Clip:
        return concatenate([self.clip[: rows.start], change(self.clip[rows]), self.clip[rows.stop :]])


def trim(motion: Motion, start: int | None = None, end: int | None = None, drop_calibration: bool = False) -> Clip:
    clip = motion.clip[motion.rows(start, min(end, motion.clip.frame_count) if end else None)]
    return clip[1:] if drop_calibration and has_calibration_frame(clip) else clip


def retime(motion: Motion, speed: float = 1.0, fps: float | None = None, reverse: bool = False) -> Clip:
    rate = fps or motion.clip.fps
    clip = replace(motion.clip, fps=motion.clip.fps * speed).resample(rate)
    return clip[::-1] if reverse else clip


def smooth(motion: Motion, cutoff: float = 6.0) -> Clip:
    return jitter.smooth(motion.clip, range(len(motion.skeleton)), cutoff)


def despike(motion: Motion) -> Clip:
    return jitter.despike(motion.clip, *jitter.find_spikes(motion.clip, motion.skeleton.size))


def freeze(
    motion: Motion,
    bones: list[str] | None = None,
    part: str | None = None,
    frame: int | None = None,
    start: int | None = None,
    end: int | None = None,
    blend: int = 0,
) -> Clip:
    rows, joints = motion.rows(start, end), motion.joints(bones, part)
    pose = motion.clip[[motion.frame(frame) if frame else rows.start]]
    return motion.within(rows, lambda clip: edit.freeze(clip, joints, pose, blend=blend))


def splice(
    motion: Motion,
    source: Path,
    bones: list[str] | None = None,
    part: str | None = None,
    source_start: int | None = None,
    start: int | None = None,
    end: int | None = None,
    blend: int = 0,
    weight: float = 1.0,
    space: str = "local",
) -> Clip:
    other, skeleton, rows = read_bvh(source), motion.skeleton, motion.rows(start, end)
    matches = [other.skeleton.names.index(name) if name in other.skeleton.names else -1 for name in skeleton.names]
    wanted = motion.joints(bones, part)
    first = source_start - 1 if source_start else int(has_calibration_frame(other.clip))
    if not (joints := [joint for joint in wanted if matches[joint] >= 0]):
        raise MocapError(f"{source.name} has none of the bones {listed([skeleton.names[joint] for joint in wanted])}")
    if first >= other.clip.frame_count:
        raise MocapError(f"{source.name} has no frame {first + 1}")
    pair, scale, _ = transfer.fit_rest(other.skeleton, skeleton, matches, [("Y", "Z"), *axes.PAIRS])
    played = other.clip.sample(first + np.arange(rows.stop - rows.start) * other.clip.fps / motion.clip.fps)
    played = transfer.onto(
        other.skeleton.scaled(scale or 1), played.scaled(scale or 1), skeleton, matches, axes.to_blender(*pair)
    )
    played, actor, upright = replace(played, fps=motion.clip.fps), motion.actor(), space == "character"
    return motion.within(
        rows, lambda clip: edit.splice(actor, clip, played, joints, weight=weight, blend=blend, upright=upright)
    )


def ik(
    motion: Motion,
    root: str,
    tip: str,
    target: list[float] | None = None,
    pin: int | None = None,
    start: int | None = None,
    end: int | None = None,
    blend: int = 0,
    solver: str = "ccd",
) -> Clip:
    skeleton = motion.skeleton

    def reach(clip: Clip) -> Reach:
        return Reach(skeleton, clip, skeleton.index(root), {skeleton.index(tip): motion.tails[skeleton.index(tip)]})

    if pin:
        place = reach(motion.clip[[motion.frame(pin)]]).effectors
    else:
        place = quat.rotate(quat.inverse(motion.turn), np.array(target, dtype=float)) / motion.metres
    return motion.within(
        motion.rows(start, end), lambda clip: reach(clip).solve(place, Settings(solver.upper(), blend=blend)).clip
    )


def lock_feet(motion: Motion) -> Clip:
    completion, body = find_whole_body(motion.skeleton, motion.clip)
    clip = completion.extend(motion.clip)
    actor = completion.actor(clip, motion.actor().up, body, skin=motion.skin, fixed=motion.fixed)
    feet = find_feet(actor, clip)
    return completion.restrict(contacts.lock_feet(actor, clip, feet, detect_contacts(actor, clip, feet)))


def loop(motion: Motion, repeats: int = 1, search: bool = True) -> Clip:
    actor = motion.actor()
    first, last = find_cycle(actor, motion.clip) if search else (0, motion.clip.frame_count - 1)
    return edit.loop(actor, motion.clip[first : last + 1], repeats=repeats)


def mirror(motion: Motion) -> Clip:
    return edit.mirror(motion.actor(), motion.clip)[0]


def in_place(motion: Motion, turning: bool = False) -> Clip:
    return edit.in_place(motion.actor(), motion.clip, turning=turning)


def restart(motion: Motion, facing: float = 0.0) -> Clip:
    return edit.restart(motion.actor(), motion.clip, float(np.radians(facing)))


STEPS: dict[str, Callable[..., Any]] = {
    step.__name__: step
    for step in (trim, retime, smooth, despike, freeze, splice, ik, lock_feet, loop, mirror, in_place, restart)
}
