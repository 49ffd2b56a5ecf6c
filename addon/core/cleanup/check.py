"""Find what is wrong with a clip, on which frames and on which bones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..anatomy.actor import Actor
from ..anatomy.feet import Foot
from ..anatomy.guesses import has_calibration_frame
from ..math import filters, vec
from ..math.vec import Bools
from ..model.clip import Clip
from ..model.kinematics import all_positions, forward
from .ground import Footing, body_points
from .jitter import shake
from .slide import Slide
from .spikes import find_spikes
from .terrain import Surface, heights_below

# The least that is reported, as shares of a leg.
_SLIDE, _DEPTH, _SHAKE = 0.02, 0.012, 0.002
_AFLOAT, _BARE_AFLOAT = 0.025, 0.055  # the joints of a rig with no mesh are rightly a sole's thickness up
_SLIDE_OF_STRIDE = 0.05  # a foot that slides this share of the body's way is within the error of a good capture
_SHORTEST_SECONDS = 0.2  # of floating; a shorter one is a foot that is late to land
_PROBE = 0.16  # a joint's turn shows as the move of a point this far from it
_FEWEST_FRAMES = 12  # from which jitter can be told from motion


class Finding(NamedTuple):
    kind: str  # CALIBRATION, SPIKE, JITTER, PENETRATION, FLOATING or SLIDE
    first: int
    last: int
    joints: tuple[str, ...] = ()  # the worst first
    length: float = 0.0  # of a tremor or a slide, or from the ground


def check_clip(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, ground: Surface) -> list[Finding]:
    """Return all faults of `clip`, in order of time."""
    skip = int(has_calibration_frame(clip))
    clip, contacts = clip[skip:], contacts[skip:]
    found = spikes(actor, clip) + jitter(actor, clip, feet) + heights(actor, clip, feet, contacts, ground)
    found += slides(actor, clip, feet, contacts)
    found = [each._replace(first=each.first + skip, last=each.last + skip) for each in found]
    return [Finding("CALIBRATION", 0, 0)] * skip + sorted(found, key=lambda finding: finding.first)


def spikes(actor: Actor, clip: Clip) -> list[Finding]:
    found, names = np.logical_or(*find_spikes(actor.skeleton, clip)), actor.skeleton.names
    return [
        Finding("SPIKE", frame, frame, tuple(names[joint] for joint in np.flatnonzero(found[frame])))
        for frame in np.flatnonzero(found.any(axis=1)).tolist()
    ]


def jitter(actor: Actor, clip: Clip, feet: Sequence[Foot]) -> list[Finding]:
    """Judge the trunk and the limbs. Fingers and toes tremble in the best of captures, and hardly show it."""
    skeleton, body = actor.skeleton, actor.body
    trunk = [joint for joint in (actor.centre, body.head) if joint is not None]
    joints = trunk + [j for limb in body.limbs for j in limb.joints] if body.limbs else list(range(len(skeleton)))
    if clip.frame_count < _FEWEST_FRAMES:
        return []
    sizes = shake(skeleton, clip, joints, _PROBE * (size := _size(actor, feet)))
    names = tuple(skeleton.names[joints[index]] for index in np.argsort(-sizes) if sizes[index] > _SHAKE * size)
    return [Finding("JITTER", 0, clip.frame_count - 1, names, float(sizes.max()))] if names else []


def slides(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools) -> list[Finding]:
    """Judge each contact by its middle, since landing and lifting off are no slide."""
    if not feet or clip.frame_count < 2:
        return []
    slide, found = Slide.of(actor, clip, feet, contacts), []
    slips = (slide.slips - slide.treadmill[:, None]) * np.sqrt(slide.loads)[..., None]
    for index, foot in enumerate(feet):
        for first, last in filters.runs(slide.is_planted[:, index]):
            length = float(vec.norm(np.cumsum(slips[first : last + 1, index], axis=0)).max())
            if length > _SLIDE * slide.leg + _SLIDE_OF_STRIDE * slide.strides[first : last + 1].sum():
                found.append(Finding("SLIDE", first, last + 1, (foot.name,), length))
    return found


def heights(actor: Actor, clip: Clip, feet: Sequence[Foot], contacts: Bools, ground: Surface) -> list[Finding]:
    """Find what is below the ground, and when the whole figure stands above it."""
    skeleton, pose, up, found = actor.skeleton, forward(actor.skeleton, clip), actor.up, []
    chosen, size = body_points(actor, feet), _size(actor, feet)
    owners = np.array([*range(len(skeleton)), *(site.joint for site in skeleton.end_sites)])[chosen].tolist()
    owners += [foot.leg.end for foot in feet]
    parts = [
        *all_positions(skeleton, pose)[:, chosen, None].swapaxes(0, 1),
        *(foot.outline.in_pose(pose) for foot in feet),
    ]
    lowest = [part[np.arange(len(part)), np.argmin(part @ up, axis=1)] for part in parts]
    gaps = np.stack([points @ up - heights_below(ground, points) for points in lowest], axis=1)
    for first, last in filters.runs(gaps.min(axis=1) < -_DEPTH * size):
        deepest = gaps[first : last + 1].min(axis=0)
        found.append(
            Finding("PENETRATION", first, last, (skeleton.names[owners[np.argmin(deepest)]],), -float(deepest.min()))
        )
    if len(feet) < 2:
        return found
    footing = Footing.of(actor, clip, feet, contacts)
    # With no contacts, the figure may be in a jump, and floats only if it never comes down.
    stands = footing.loads.max(axis=1) > footing.loads.max() / 2
    rows = np.flatnonzero(stands) if stands.any() else np.array([gaps.min(axis=1).argmin()])
    afloat = np.interp(np.arange(len(gaps)), rows, (gaps.min(axis=1) - footing.stairs.max(axis=1))[rows])
    for first, last in filters.runs(afloat > (_AFLOAT if feet[0].mesh else _BARE_AFLOAT) * size):
        if last + 1 - first >= min(_SHORTEST_SECONDS * clip.fps, len(gaps)):
            nearest = feet[int(gaps[first : last + 1, -len(feet) :].mean(axis=0).argmin())]
            found.append(Finding("FLOATING", first, last, (nearest.name,), float(np.median(afloat[first : last + 1]))))
    return found


def _size(actor: Actor, feet: Sequence[Foot]) -> float:
    return float(np.mean([foot.length for foot in feet])) if feet else actor.skeleton.size
