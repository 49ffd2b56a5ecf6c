"""One take of a library, and making it fit for a path: cycles repeat, and gaits on the spot get their travel."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot, detect_contacts, leg_of
from ..cleanup.contacts import with_travel_from_steps
from ..cleanup.slide import Slide
from ..edit.cycles import nearly_closes, with_closing_frame
from ..edit.loop import is_cycle, loop
from ..math import quat, vec
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose

_UNROLLED_SECONDS = 6.0  # a cycle is repeated to this length, so that its middle is far from any end
_CYCLE_SECONDS = 2.0  # a shorter take that ends nearly as it began is a cycle that was not closed well
_LONGEST_STANCE, _ONE_WAY = 0.85, 0.7  # of a gait's time, for each foot; and of its push, along the travel
_SLOW, _STEPPING = 0.15, 0.6  # legs a second: hips that are slower stay in place, and feet that are faster take steps
_SWING, _ALIKE = 0.3, 0.1  # a foot swings through so many legs, and within that share as the other did a step before
_PUSHING = 0.5  # of its top speed; a foot that goes backwards faster than this is the one that bears the body


class LibraryTake(NamedTuple):
    name: str
    clip: Clip  # with any travel of the object in its bones
    contacts: dict[str, Bools] = {}  # (frames, 2) for heel and toe, by foot, if they are keyed
    period: int = 0  # the frames of one round, if it is a cycle that has been repeated
    frames: Floats | None = None  # of its action, for each row

    def part(self, rows: slice) -> "LibraryTake":
        clip = replace(self.clip[rows], fps=self.clip.fps / (rows.step or 1))
        return LibraryTake(self.name, clip, {foot: planted[rows] for foot, planted in self.contacts.items()})


def contacts_of(actor: Actor, feet: Sequence[Foot], take: LibraryTake) -> Bools:
    never = np.zeros((take.clip.frame_count, 2), bool)
    if not feet:
        return never[:, None][:, :0]
    if not take.contacts:
        return detect_contacts(actor, take.clip, feet)
    return np.stack([take.contacts.get(foot.name, never) for foot in feet], axis=1)


def travelling(actor: Actor, feet: Sequence[Foot], take: LibraryTake) -> LibraryTake:
    """Return a cycle that goes somewhere repeated, and a gait on the spot with the travel that its steps imply."""
    clip, leg = take.clip, leg_of(actor, feet)
    places = partial_pose(actor.skeleton, clip, [actor.centre, *(foot.leg.end for foot in feet)]).positions
    if vec.norm(vec.reject(places[:, 0] - places[0, 0], actor.up)).max() > _SLOW * leg * max(clip.duration, 2.0):
        return _unrolled(actor, take)
    if not feet or vec.norm(np.diff(places[:, 1:], axis=0)).mean() * clip.fps < _STEPPING * leg:
        return take
    long = _unrolled(actor, take)
    contacts = contacts_of(actor, feet, long)
    if not _is_gait(actor, feet, long.clip, contacts) and not _is_gait(
        actor, feet, long.clip, contacts := _pushing(actor, feet, long)
    ):
        return take
    keyed = {foot.name: contacts[:, index] for index, foot in enumerate(feet)}
    return long._replace(clip=with_travel_from_steps(actor, long.clip, feet, contacts), contacts=keyed)


def _unrolled(actor: Actor, take: LibraryTake) -> LibraryTake:
    if (clip := take.clip).duration >= _UNROLLED_SECONDS:
        return take
    closed = with_closing_frame(actor, clip)
    if not is_cycle(actor, closed) and not (
        clip.duration < _CYCLE_SECONDS and (closed is not clip or nearly_closes(clip))
    ):
        return take
    period = closed.frame_count - 1
    repeats = int(np.ceil(_UNROLLED_SECONDS * clip.fps / period))
    keyed = {foot: planted[np.arange(repeats * period + 1) % period] for foot, planted in take.contacts.items()}
    return LibraryTake(take.name, loop(actor, closed, repeats=repeats), keyed, period)


def _is_gait(actor: Actor, feet: Sequence[Foot], clip: Clip, contacts: Bools) -> bool:
    """Say whether the feet take turns to push the ground one way, as they do not in a fight or a dance."""
    shares = np.any(contacts, axis=-1).mean(axis=0)
    if not (0 < shares.min() <= shares.max() < _LONGEST_STANCE):
        return False
    slide = Slide.of(actor, clip, feet, contacts)
    pushes = slide.slips.sum(axis=0) @ vec.normalize(slide.treadmill.sum(axis=0))
    return slide.is_on_the_spot and bool((pushes > _ONE_WAY * vec.norm(slide.slips).sum(axis=0)).all())


def _pushing(actor: Actor, feet: Sequence[Foot], take: LibraryTake) -> Bools:
    """Return contacts for a cartoon's walk, whose two legs only swing: a foot is down while it goes backwards."""
    ahead = quat.rotate(actor.yaw(float(np.median(actor.path(take.clip).headings))), actor.front)
    reaches = partial_pose(actor.skeleton, take.clip, [foot.leg.end for foot in feet]).positions @ ahead
    contacts = np.zeros((*reaches.shape, 2), bool)
    if len(feet) == 2 and take.period and (swing := np.ptp(reaches, axis=0).min()) > _SWING * leg_of(actor, feet):
        frames = np.arange(take.period)
        later = np.interp(frames + take.period / 2, np.arange(len(reaches)), reaches[:, 1])
        if np.abs(reaches[frames, 0] - later).mean() < _ALIKE * swing < reaches[frames].std(axis=0).min() / 2:
            speeds = -np.gradient(reaches, axis=0)
            contacts[:] = (speeds > _PUSHING * speeds.max(axis=0))[..., None]
    return contacts
