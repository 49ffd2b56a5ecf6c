"""A Motion is all that an edit must know of a take, or keep in step with its poses."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.skin import Skin
from ..math import axes, quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip, concatenate
from ..model.kinematics import forward
from ..model.skeleton import Skeleton
from .events import Event, retimed_events

_TURNING = 1e-5  # radians; a smaller turn is rounding

Tracks = dict[tuple[str, str], Floats]  # (frames,) values, by the name of their owner and their path in it


class Travel(NamedTuple):
    """The object turns about the skeleton's origin and then shifts by this much, in the skeleton's space."""

    turns: Floats  # (frames, 4)
    shifts: Floats  # (frames, 3)

    @property
    def is_turning(self) -> bool:
        return bool(quat.angle(self.turns).max() > _TURNING)

    def undone(self) -> "Travel":
        back = quat.inverse(self.turns)
        return Travel(back, -quat.rotate(back, self.shifts))

    def sample(self, rows: Floats) -> "Travel":
        sampled = Clip(1.0, self.turns[:, None], self.shifts[:, None]).sample(rows)
        return Travel(sampled.rotations[:, 0], sampled.translations[:, 0])


class TimeWarp(NamedTuple):
    """A curve says which of the clip's frames to show on each frame of `span`."""

    span: tuple[float, float]
    sample: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Motion:
    skeleton: Skeleton
    clip: Clip
    world: Floats  # (4, 4), from the skeleton's space to a world with Z up, before any travel
    tails: Floats  # (joints, 3), in each joint's own frame
    scene_fps: float  # the rate that the clip is played at, which need not be the one that it was captured at
    start: float = 1.0  # the frame of the clip's first row
    fixed: tuple[int, ...] = ()  # joints that cannot be given a translation, as connected bones cannot
    skin: Skin | None = None
    travel: Travel | None = None  # of the object and of the parents that carry it
    contacts: dict[str, Bools] = field(default_factory=dict)  # (frames, 2) for heel and toe, by foot, if keyed
    tracks: Tracks = field(default_factory=dict)  # of shape keys
    events: tuple[Event, ...] = ()
    time_warp: TimeWarp | None = None
    sources: Floats | None = None  # after a change of timing, the old frame that each new one shows
    is_cyclic: bool = False  # it plays on for ever, and its last frame stands for its first

    @property
    def frames(self) -> Floats:
        return self.start + np.arange(self.clip.frame_count)

    @property
    def unit(self) -> float:
        """Return the world's units for one of the skeleton's, on average over its axes."""
        return float(np.linalg.norm(self.world[:3, :3]) / np.sqrt(3))

    @property
    def up(self) -> Floats:
        """Return the skeleton's axis that is nearest to up, since a tilted object takes its floor with it."""
        return axes.vector(axes.nearest(self.world[2, :3]))

    @cached_property
    def actor(self) -> Actor:
        return Actor.of(self.skeleton, self.clip, self.up, fixed=self.fixed)

    def farthest_from(self, clip: Clip) -> float:
        """Return the most that `clip` has any joint away from where this motion has it, in the world's units."""
        ours, theirs = (forward(self.skeleton, each).positions for each in (self.clip, clip))
        return float(vec.norm(ours - theirs).max()) * self.unit

    def rows(self, frames: Floats) -> slice:
        return slice(round(frames[0] - self.start), round(frames[-1] - self.start) + 1)

    def part(self, frames: Floats) -> "Motion":
        """Return the stretch from the first of `frames` to the last."""
        rows = self.rows(frames)
        travel = self.travel and Travel(self.travel.turns[rows], self.travel.shifts[rows])
        contacts = {foot: planted[rows] for foot, planted in self.contacts.items()}
        part = replace(self, clip=self.clip[rows], start=frames[0], travel=travel, contacts=contacts)
        events = tuple(Event(row - rows.start, name) for row, name in self.events if rows.start <= row < rows.stop)
        return replace(part, tracks={name: values[rows] for name, values in self.tracks.items()}, events=events)

    def with_part(self, part: "Motion") -> "Motion":
        """Return this motion with the poses and contacts of `part` on its frames."""
        rows = self.rows(part.frames)
        if part.clip.frame_count == self.clip.frame_count:
            return part
        contacts = {foot: planted.copy() for foot, planted in self.contacts.items()}
        for foot, planted in contacts.items():
            planted[rows] = part.contacts[foot]
        clip = concatenate([self.clip[: rows.start], part.clip, self.clip[rows.stop :]])
        return replace(self, clip=clip, contacts=contacts)

    def retimed(self, sources: Floats, clip: Clip | None = None) -> "Motion":
        """Return the motion that shows its frames `sources` in turn, with the poses of `clip` if that is given."""
        rows = np.clip(sources - self.start, 0, self.clip.frame_count - 1)
        contacts = {foot: planted[np.rint(rows).astype(int)] for foot, planted in self.contacts.items()}
        travel = self.travel and self.travel.sample(rows)
        return replace(
            self,
            clip=clip or self.clip.sample(rows),
            travel=travel,
            contacts=contacts,
            tracks=self.retimed_tracks(sources),
            events=retimed_events(self.events, rows),
            sources=sources,
            is_cyclic=False,
        )

    def retimed_tracks(self, sources: Floats) -> Tracks:
        return {name: np.interp(sources, self.frames, values) for name, values in self.tracks.items()}

    def with_travel_in_bones(self) -> "Motion":
        """Return the same motion in the world, on an object that stands still."""
        return replace(self, clip=self.actor.moved(self.clip, *self.travel), travel=None) if self.travel else self

    def with_travel_on_object(self, travel: Travel | None) -> "Motion":
        """Return the same motion in the world, on an object that no longer stands still but does `travel`."""
        return replace(self, clip=self.actor.moved(self.clip, *travel.undone()), travel=travel) if travel else self
