"""A library is a rig's takes laid end to end, with what it takes to compare any two of their frames."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.completion import Completion, find_whole_body
from ..anatomy.feet import Foot, find_feet, leg_of
from ..anatomy.limbs import sampled
from ..edit.blending import raised
from ..edit.mirror import mirror
from ..edit.motion import Motion
from ..edit.travel import resting_roots
from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Bools, Floats, Ints
from ..model.clip import Clip, concatenate
from ..model.kinematics import partial_pose
from . import plane
from .plane import Places
from .takes import LibraryTake, contacts_of, travelling

_SHORTEST_SECONDS = 0.25  # a shorter take is a pose
_VELOCITY_SECONDS = 0.1  # in matching poses, what a joint covers in this time counts as much as its position
_FEATURES = 24  # principal components; they keep over 99% of the variance of a library of locomotion
_LEG, _ARM, _HEAD, _HIPS = 1.0, 0.4, 0.7, 2.0  # what a joint counts for. A seam shows most in the hips and the feet
_FLOOR_QUANTILE = 0.2  # of the lowest foot's heights; it ignores flight and a few sunken frames
_UNSCALED = 1e-3  # scales that are this near to 1 are an exporter's rounding, and would only slow the work
_FEET_SECONDS = 20.0  # of takes are enough to show how the feet stand


@dataclass(frozen=True, eq=False)
class Library:
    """The actor, the clip and the feet are on the completed skeleton, and the hips do the travelling."""

    completion: Completion
    actor: Actor
    feet: list[Foot]
    takes: list[LibraryTake]
    sources: list[int]  # for each take, its place among those that were given
    clip: Clip  # all the takes, and then their mirror images if it has any
    bounds: Ints  # the first row of each take and mirror image, and then the number of rows
    idle: dict[int, Clip]  # the pose of each joint beside the body that no take moves
    root: int | None  # the joint above the hips that travels in the takes as they were given, if one does
    _contacts: dict[int, Bools] = field(default_factory=dict)

    @classmethod
    def of(
        cls, rig: Motion, takes: Sequence[LibraryTake], *, mirrors: bool = False, travels: bool = False
    ) -> "Library":
        """Return the library of `takes` on the skeleton of `rig`. They must all have one frame rate.

        With `travels` it is for a path: the takes stand on one floor, and cycles repeat and leave their spot.
        """
        sources = [index for index, take in enumerate(takes) if take.clip.duration >= _SHORTEST_SECONDS]
        if not sources:
            raise MocapError("The rig has no take with motion; add some in the Takes panel")
        bounds = _bounds([takes[index] for index in sources])
        clip = concatenate([takes[index].clip for index in sources])
        if clip.scales is not None and np.abs(clip.scales - 1).max() < _UNSCALED:
            clip = replace(clip, scales=None)
        completion, body = find_whole_body(rig.skeleton, clip)
        clip = completion.extend(clip)
        given = completion.actor(clip, rig.up, body, skin=rig.skin, fixed=rig.fixed)
        actor, idle = replace(given, carrier=given.lifter), _idle_joints(given, clip)
        clip = resting_roots(actor, clip)
        own = [takes[index]._replace(clip=clip[bounds[i] : bounds[i + 1]]) for i, index in enumerate(sources)]
        feet = _feet(rig, completion, actor, own) if body.legs else []
        if travels:
            own = [travelling(actor, feet, take) for take in own]
            bounds, clip = _bounds(own), concatenate([take.clip for take in own])
            clip = _on_one_floor(actor, feet, clip, bounds) if feet else clip
        if mirrors:
            clip, bounds = concatenate([clip, mirror(actor, clip)[0]]), np.append(bounds, bounds[1:] + bounds[-1])
        root = given.carrier if given.carrier != actor.carrier else None
        return cls(completion, actor, feet, own, sources, clip, bounds, idle, root)

    @property
    def fps(self) -> float:
        return self.clip.fps

    @property
    def leg(self) -> float:
        return leg_of(self.actor, self.feet)

    def rows_of(self, take: int) -> slice:
        return slice(int(self.bounds[take]), int(self.bounds[take + 1]))

    def take_at(self, rows: Floats | Ints) -> Ints:
        return np.searchsorted(self.bounds, rows, side="right") - 1

    def around(self, rows: Floats | Ints, steps: Floats | Ints) -> Floats:
        """Return the (rows, steps) rows that are `steps` frames from `rows`, as far as their takes go."""
        takes = self.take_at(rows)[:, None]
        return np.clip(rows[:, None] + steps, self.bounds[takes], self.bounds[takes + 1] - 1)

    @cached_property
    def _marks(self) -> dict[int, float]:
        """Return the joints that poses are compared by, with their weights. The hips are first."""
        actor = self.actor
        if not actor.body.limbs:
            return dict.fromkeys(actor.skeleton.subtree(actor.centre), 1.0)
        marks = {actor.centre: _HIPS} | ({} if actor.body.head is None else {actor.body.head: _HEAD})
        marks |= {joint: _ARM for limb in actor.body.limbs for joint in (limb.lower, limb.end)}
        legs = (foot.leg for foot in self.feet)
        return marks | {joint: _LEG for leg in legs for joint in (leg.lower, leg.end, leg.toe) if joint is not None}

    @cached_property
    def is_foot(self) -> Bools:
        """Return which of the `points` belong to a foot."""
        return np.isin(list(self._marks), [joint or -1 for foot in self.feet for joint in (foot.leg.end, foot.leg.toe)])

    @cached_property
    def points(self) -> Floats:
        """Return the (rows, marks, 3) positions of the hips and then of some joints of the limbs."""
        return partial_pose(self.actor.skeleton, self.clip, list(self._marks)).positions

    @cached_property
    def velocities(self) -> Floats:
        """Return those of the `points`, for each second."""
        before, after = self.around(np.arange(self.clip.frame_count), np.array([-1, 1])).T.astype(int)
        steps = vec.rows(self.points, after) - vec.rows(self.points, before)
        return steps * (self.fps / (after - before))[:, None, None]

    @cached_property
    def places(self) -> Places:
        """Return where the hips are over the ground."""
        return plane.flat(self.actor, self.points[:, 0])

    @cached_property
    def headings(self) -> Floats:
        return self.actor.path(self.clip).headings

    @cached_property
    def features(self) -> Floats:
        """Return a row for each frame. Two rows are as far apart as their poses' joints typically are, in legs."""
        weights, back = np.array(list(self._marks.values())), np.exp(-1j * self.headings)[:, None]
        weights, columns = weights / np.linalg.norm(weights) / self.leg, []
        for values, origin in ((self.points, self.places[:, None]), (self.velocities * _VELOCITY_SECONDS, 0.0)):
            level = (plane.flat(self.actor, values) - origin) * back
            columns += [level.real * weights, level.imag * weights, values @ self.actor.up * weights]
        table = np.concatenate(columns, axis=1)
        table -= table.mean(axis=0)
        return (table @ np.linalg.eigh(table.T @ table)[1][:, -_FEATURES:]).astype(np.float32)

    def contacts(self, take: int) -> Bools:
        """Return the (frames, feet, 2) contacts of a take. Unless they are keyed, they are detected on first use."""
        if take not in self._contacts:
            keyed, clip = self.takes[take % len(self.takes)].contacts, self.clip[self.rows_of(take)]
            if take >= len(self.takes):
                body, names = self.actor.body, self.actor.skeleton.names
                pairs = ([names[limb.end] for limb in limbs.values()] for limbs in (body.legs, body.arms))
                keyed = keyed | {
                    a: keyed[b] for ends in pairs for a, b in zip(ends, ends[::-1], strict=True) if b in keyed
                }
            self._contacts[take] = contacts_of(self.actor, self.feet, LibraryTake("", clip, keyed))
        return self._contacts[take]

    def for_rig(self, clip: Clip) -> Clip:
        """Return `clip` for the rig's own skeleton, with the joints that no take moves left where they were."""
        clip = clip.copy()
        for joint, pose in self.idle.items():
            clip.rotations[:, joint], clip.translations[:, joint] = pose.rotations[0, 0], pose.translations[0, 0]
        return self.completion.restrict(replace(clip, rotations=quat.continuous(clip.rotations)))


def _bounds(takes: Sequence[LibraryTake]) -> Ints:
    return np.cumsum([0, *(take.clip.frame_count for take in takes)])


def _idle_joints(actor: Actor, clip: Clip) -> dict[int, Clip]:
    skeleton, line = actor.skeleton, actor.skeleton.lineage(actor.lifter)
    beside = [
        joint for joint, parent in enumerate(skeleton.parents) if parent in (-1, *line[:-1]) and joint not in line
    ]
    poses = {joint: clip.of_joints([joint]) for joint in beside}
    return {
        joint: pose[:1]
        for joint, pose in poses.items()
        if np.ptp(pose.rotations, axis=0).max() + np.ptp(pose.translations, axis=0).max() / skeleton.size < 1e-6
    }


def _feet(rig: Motion, completion: Completion, actor: Actor, takes: Sequence[LibraryTake]) -> list[Foot]:
    """Return the feet, from the takes in which the figure is most upright."""
    few = (sampled(actor.skeleton, take.clip)[1] for take in takes)
    heights = [
        np.quantile(partial_pose(actor.skeleton, each, [actor.centre]).positions @ actor.up, 0.1) for each in few
    ]
    clips = [takes[index].clip for index in np.argsort(heights)[::-1]]
    count = int(np.searchsorted(np.cumsum([clip.duration for clip in clips]), _FEET_SECONDS)) + 1
    tails = np.concatenate([rig.tails, np.zeros((1, 3))])[list(completion.bones)]
    return [foot.with_bones(tails) for foot in find_feet(actor, concatenate(clips[:count]))]


def _on_one_floor(actor: Actor, feet: Sequence[Foot], clip: Clip, bounds: Ints) -> Clip:
    ends = [foot.leg.end if foot.leg.toe is None else foot.leg.toe for foot in feet]
    lowest = (partial_pose(actor.skeleton, clip, ends).positions @ actor.up).min(axis=1)
    floors = np.array([np.quantile(heights, _FLOOR_QUANTILE) for heights in np.split(lowest, bounds[1:-1])])
    floors = np.repeat(floors, np.diff(bounds))
    return raised(actor, clip, np.median(floors) - floors)
