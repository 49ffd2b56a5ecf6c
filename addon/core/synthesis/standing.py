"""Make a start or a stop that the library lacks, by letting the steps shrink into a standing pose."""

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats, Ints
from ..model.clip import Clip, blend
from . import plane
from .course import Course
from .library import Library
from .stitching import Stitched

_STILL = 0.2  # legs a second, for the fastest joint
_ALIKE = 0.3  # legs; a still pose that is further from the mean of the steps is no way to stand between them
_AT_REST = 0.03  # on steps that have shrunk to this share, every foot is down


def with_shrunken_steps(library: Library, stitched: Stitched, strides: Floats) -> Stitched:
    """Blend towards standing as `strides` fall from 1 to 0. The hips keep their travel."""
    actor, clip = library.actor, stitched.clip
    path = actor.path(clip)
    places = plane.flat(actor, path.places)
    course = Course.of(places, library.fps, library.leg)
    headings = course.directions + np.unwrap(course.facings(path.headings, library.fps))
    on_the_spot = plane.moved(actor, clip, -headings, places, 0 * places)
    pose = _standing_pose(library, np.unique(stitched.takes)) or _mean_pose(on_the_spot)
    clip = plane.moved(actor, blend(on_the_spot, pose, 1 - strides[:, None]), headings, 0 * places, places)
    return stitched._replace(clip=clip, contacts=stitched.contacts | (strides < _AT_REST)[:, None, None])


def _standing_pose(library: Library, takes: Ints) -> Clip | None:
    """Return the still pose that is most like those `takes` on average, at the origin, if the library has one."""
    usual = library.features[np.isin(library.take_at(np.arange(len(library.features))), takes)].mean(axis=0)
    is_still = vec.norm(library.velocities).max(axis=1) < _STILL * library.leg
    gaps = np.where(is_still, vec.norm(library.features - usual), np.inf)
    if gaps[row := int(np.argmin(gaps))] > _ALIKE:
        return None
    place = library.places[[row]]
    return plane.moved(library.actor, library.clip[[row]], -library.headings[[row]], place, 0 * place)


def _mean_pose(clip: Clip) -> Clip:
    rotations = quat.normalize(quat.nearest(clip.rotations, clip.rotations[:1]).mean(axis=0, keepdims=True))
    scales = None if clip.scales is None else clip.scales.mean(axis=0, keepdims=True)
    return Clip(clip.fps, rotations, clip.translations.mean(axis=0, keepdims=True), scales)
