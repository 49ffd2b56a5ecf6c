"""Libraries of takes for the core, in metres, and their motion as the measures of paths want it."""

from functools import cache

import numpy as np
from path_measures import Figure

from mocapsmith.core.anatomy.guesses import guess_figure, has_calibration_frame
from mocapsmith.core.edit.motion import Motion
from mocapsmith.core.formats.bvh import read_bvh
from mocapsmith.core.math.polyline import Polyline
from mocapsmith.core.model.kinematics import forward
from mocapsmith.core.synthesis.library import Library
from mocapsmith.core.synthesis.takes import LibraryTake

from .data import shared

Y_UP = np.array([(1, 0, 0, 0), (0, 0, -1, 0), (0, 1, 0, 0), (0, 0, 0, 1)], float)
CMU = tuple(f"mocap/cmu__02_0{name}.bvh" for name in ("1_walk", "2_walk", "3_run"))


def locomotion(pattern="*"):
    return tuple(sorted(shared("locomotion").glob(f"{pattern}.bvh")))


@cache
def takes_of(paths):
    """Return a rig and its takes at 30 fps, from files that have one skeleton and Y up."""
    captures = [read_bvh(shared(path) if isinstance(path, str) else path) for path in paths]
    metres = guess_figure(captures[0].skeleton, captures[0].clip).metres_per_unit
    clips = [each.clip[int(has_calibration_frame(each.clip)) :].scaled(metres).resample(30) for each in captures]
    skeleton = captures[0].skeleton.scaled(metres)
    rig = Motion(skeleton, clips[0], Y_UP, np.zeros((len(skeleton), 3)), 30.0)
    return rig, [LibraryTake(str(path), clip) for path, clip in zip(paths, clips, strict=True)]


@cache
def library_of(paths, *, for_paths=True):
    return Library.of(*takes_of(paths), mirrors=for_paths, travels=for_paths)


def figure(library, clip):
    left, right = (library.actor.body.legs[side] for side in "LR")
    joints = forward(library.actor.skeleton, clip).positions @ Y_UP[:3, :3].T
    return Figure(joints, (left.upper, right.upper), ([left.end, left.toe], [right.end, right.toe]), clip.fps)


def figures(library):
    return [figure(library, take.clip) for take in library.takes]


def curve(points, radii=None):
    return Polyline.through(np.asarray(points, float) @ Y_UP[:3, :3], radii)
