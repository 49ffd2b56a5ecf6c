"""Make a start or a stop that the library lacks, by letting the steps shrink into a standing pose."""

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, blend
from . import plane
from .course import Course
from .library import Library
from .stitching import Stitched

_STILL = 0.1  # legs a second, for the fastest joint
_UPRIGHT = 0.95  # of the hips' usual height
_AT_REST = 0.03  # on steps that have shrunk to this share, every foot is down


def with_shrunken_steps(library: Library, stitched: Stitched, strides: Floats) -> Stitched:
    """Blend towards standing as `strides` fall from 1 to 0. The hips keep their travel."""
    actor, clip = library.actor, stitched.clip
    path = actor.path(clip)
    places = plane.flat(actor, path.places)
    course = Course.of(places, library.fps, library.leg)
    headings = course.directions + np.unwrap(course.facings(path.headings, library.fps))
    on_the_spot = plane.moved(actor, clip, -headings, places, 0 * places)
    pose = _standing_pose(library) or _mean_pose(on_the_spot)
    clip = plane.moved(actor, blend(on_the_spot, pose, 1 - strides[:, None]), headings, 0 * places, places)
    return stitched._replace(clip=clip, contacts=stitched.contacts | (strides < _AT_REST)[:, None, None])


def _standing_pose(library: Library) -> Clip | None:
    """Return the library's stillest upright pose at the origin, if it ever stands."""
    heights = (library.points @ library.actor.up)[:, 0] - (library.points @ library.actor.up).min(axis=1)
    speeds = np.where(heights > _UPRIGHT * np.median(heights), vec.norm(library.velocities).max(axis=1), np.inf)
    if speeds[row := int(np.argmin(speeds))] > _STILL * library.leg:
        return None
    place = library.places[[row]]
    return plane.moved(library.actor, library.clip[[row]], -library.headings[[row]], place, 0 * place)


def _mean_pose(clip: Clip) -> Clip:
    rotations = quat.normalize(quat.nearest(clip.rotations, clip.rotations[:1]).mean(axis=0, keepdims=True))
    scales = None if clip.scales is None else clip.scales.mean(axis=0, keepdims=True)
    return Clip(clip.fps, rotations, clip.translations.mean(axis=0, keepdims=True), scales)
