"""Hold heels and toes still while they are planted."""

from collections.abc import Sequence

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..errors import NothingToDoError
from ..ik.legs import KNEE_GIVE, LegPose, drop_to_reach, place_feet, rise_to_keep_knees, shifted_hips
from ..math import filters, quat, vec
from ..math.interpolation import smoothstep
from ..math.vec import Bools, Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from .ends import with_ends_kept
from .slide import TRAVEL_SECONDS, Slide, drift

_EASE_SECONDS, _EASE_SPEED = (0.15, 0.4), 0.4  # a foot eases to its locked place in that time, at so many legs a second
_NEAR, _STANCE_SECONDS = 0.06, 0.7  # a foot is as good as planted for this share of a stance on either side of it
_JOLT_SECONDS = 0.04  # the hips do not follow what is quicker than this
_FOOTHOLDS = 9  # places that are tried for a foot
_COST_OF_MOVING = 0.15  # of its distance from the middle, which a place must save the hips
_LEGS_ALONE = 0.03  # of a leg; the body stays where it is for a smaller slide
_WALKING_SPEED = 0.5  # legs a second; a figure that steps this fast has a path, and is not just drifting


def require_contacts(contacts: Bools) -> None:
    if not contacts.any():
        raise NothingToDoError("No foot is ever planted in this clip; raise the sensitivity, or mark contacts by hand")


def lock_feet(
    actor: Actor,
    clip: Clip,
    feet: Sequence[Foot],
    contacts: Bools,
    *,
    blend: int | None = None,
    keep_travel: bool = True,
    keep_path: bool = False,
) -> Clip:
    """Hold each contact still, or on a treadmill. Feet keep their orientation, and ease back over `blend` frames.

    With `keep_travel`, a walker arrives where it did, on longer or shorter steps. Without, its steps stay.
    With `keep_path`, so does a figure that is too slow to be told from one that stands and drifts.
    """
    require_contacts(contacts)
    return with_ends_kept(
        actor, clip, lambda motion, rows: _lock(actor, motion, feet, contacts[rows], blend, keep_travel, keep_path)
    )


def _lock(
    actor: Actor,
    clip: Clip,
    feet: Sequence[Foot],
    contacts: Bools,
    blend: int | None,
    keep_travel: bool,
    keep_path: bool,
) -> Clip:
    if clip.frame_count < 2 or not (slide := Slide.of(actor, clip, feet, contacts)).is_planted.any():
        return clip
    shift = _body_shift(slide, keep_travel, keep_path)
    pose, belt = LegPose.of(actor, clip, feet), slide.treadmill - np.diff(shift, axis=0)
    ankles, reaches, is_planted = pose.ankles.copy(), pose.reaches, np.any(contacts, axis=-1)
    shortest = pose.span_at(pose.bends + KNEE_GIVE)
    usual = np.median([last - first for mask in is_planted.T for first, last in filters.runs(mask)])
    margin = round(_NEAR * min(usual, _STANCE_SECONDS * clip.fps))
    for index, mask in enumerate(is_planted.T):
        # Just before and after a contact a foot keeps its own motion, but not the slide that all feet have.
        is_near = filters.running_max(mask * 1.0, margin) > 0
        slid = drift(np.where(slide.is_planted[:, [index]], slide.slips[:, index], slide.ground) - belt, is_near)
        for first, last in filters.runs(is_near):
            rows = first + np.flatnonzero(mask[first : last + 1])
            to_hip = pose.hips[rows, index] - pose.ankles[rows, index]
            slid[first : last + 1] -= _foothold(
                slid[rows], to_hip, reaches[rows, index], shortest[rows, index], actor.up
            )
        seconds = np.clip(vec.norm(slid[is_near]).max(initial=0.0) / (_EASE_SPEED * slide.leg), *_EASE_SECONDS)
        ankles[:, index] -= filters.eased_between(slid, is_near, blend or filters.whole_frames(seconds, clip.fps))
    moved = shifted_hips(actor, clip, shift + np.outer(rise_to_keep_knees(pose, ankles, actor.up, clip.fps), actor.up))
    rotations = partial_pose(actor.skeleton, clip, [foot.leg.end for foot in feet]).rotations
    return place_feet(actor, moved, feet, ankles + shift[:, None], rotations, is_planted)


def _foothold(slid: Floats, to_hip: Floats, longest: Floats, shortest: Floats, up: Floats) -> Floats:
    """Return where to hold a foot along its slide: near the middle, but where the hips have to give way least."""
    places = np.concatenate([np.zeros((1, 3)), slid[np.linspace(0, len(slid) - 1, _FOOTHOLDS).astype(int)]])
    held = to_hip + slid - places[:, None]
    drops, rises = drop_to_reach(held, longest, up), -drop_to_reach(held, shortest, up)
    costs = drops.max(axis=1, initial=0.0) + rises.max(axis=1, initial=0.0) + _COST_OF_MOVING * vec.norm(places)
    return places[np.argmin(costs)]


def _body_shift(slide: Slide, keep_travel: bool, keep_path: bool) -> Floats:
    """Return the (frames, 3) move of the whole body that takes out the slide which the feet share.

    It takes the surges within a step, and as much of a lasting slide as would strain the legs.
    """
    lasts = np.zeros(len(slide.travel))  # the frames of the longest contact at each time
    for first, last in (run for mask in slide.is_planted.T for run in filters.runs(mask)):
        lasts[first : last + 1] = np.maximum(lasts[first : last + 1], last + 1 - first)
    lasts = np.interp(np.arange(len(lasts)), np.flatnonzero(lasts), lasts[lasts > 0])
    error, easy = slide.ground - slide.treadmill, _LEGS_ALONE * slide.leg / lasts
    shares = 1 - np.minimum(easy / np.maximum(vec.norm(error), vec.TINY), 1.0)
    if keep_path:
        shares = 0 * shares
    elif keep_travel or slide.is_on_the_spot:
        shares *= 1 - smoothstep(slide.strides * slide.fps / (_WALKING_SPEED * slide.leg))
    surges = vec.path_of((slide.shared - slide.ground) * slide.loads.max(axis=1)[:, None])
    surges -= filters.gaussian(surges, TRAVEL_SECONDS * slide.fps)
    path = -filters.gaussian(surges + vec.path_of(error * shares[:, None]), _JOLT_SECONDS * slide.fps)
    return path * smoothstep(vec.norm(path) / (_LEGS_ALONE * slide.leg))[:, None]


def with_travel_from_steps(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> Clip:
    """Give the figure the travel that its steps imply, from where it starts."""
    require_contacts(contacts)
    slide = Slide.of(actor, clip, feet, contacts)
    return actor.moved(clip, quat.IDENTITY, -vec.path_of(slide.treadmill if slide.is_on_the_spot else slide.ground))
