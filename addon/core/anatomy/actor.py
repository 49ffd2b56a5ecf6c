"""An actor is a skeleton on the ground: it has a position and a heading, and can be moved as a whole."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..math import filters, quat, vec
from ..math.quat import twist_angle
from ..math.vec import Floats, Ints
from ..model.clip import Clip
from ..model.kinematics import forward, moved_rigidly, partial_pose, rest_pose
from ..model.skeleton import Skeleton
from . import Body, find_body, travelling_joint
from .guesses import has_calibration_frame
from .skin import Skin

STRIDE_SECONDS = 0.35  # a Gaussian this wide averages out the sway and the bounce of a walk
_VELOCITY_FPS = 30  # a velocity is measured over one frame at this rate on each side, which evens out noise
_VELOCITY_SECONDS = 0.1  # in matching poses, what a joint covers in this time counts as much as its position
Z_UP = (0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Path:
    places: Floats  # (frames, 3), on the ground plane through the origin
    headings: Floats  # (frames,), radians about the up axis from `Actor.front`, never wrapped

    def __getitem__(self, frames: slice | Ints | list[int]) -> "Path":
        return Path(self.places[frames], self.headings[frames])


@dataclass(frozen=True, eq=False)
class Actor:
    skeleton: Skeleton
    body: Body
    up: Floats  # a unit vector in the skeleton's space
    carrier: int  # the joint that does the travelling
    fixed: frozenset[int] = frozenset()  # joints that cannot be given a translation, as connected bones cannot
    stiff: frozenset[int] = frozenset()  # joints that cannot turn, since the rig has no bone for them
    skin: Skin | None = None

    @classmethod
    def of(
        cls,
        skeleton: Skeleton,
        clip: Clip,
        up: Floats | tuple[float, ...] = Z_UP,
        *,
        body: Body | None = None,
        fixed: Iterable[int] = (),
    ) -> "Actor":
        """Return the actor for `skeleton`, with its body parts and its travelling joint found from `clip`."""
        body = body or find_body(skeleton, clip)
        unit_up, carrier = vec.normalize(np.array(up, dtype=float)), travelling_joint(skeleton, clip, body)
        actor = cls(skeleton, body, unit_up, carrier, frozenset(fixed))
        return replace(actor, carrier=actor.lifter) if actor.carrier in actor.fixed else actor

    @property
    def centre(self) -> int:
        """Return the hips, or the travelling joint of a skeleton that has none."""
        return self.carrier if self.body.hips is None else self.body.hips

    @property
    def lifter(self) -> int:
        """Return the hips, or the nearest joint above them that can be moved."""
        line = self.skeleton.lineage(self.centre)
        return next((joint for joint in reversed(line) if joint not in self.fixed), line[0])

    @cached_property
    def front(self) -> Floats:
        """Return the direction of heading zero: -Y where Z is up, and +Z where Y is."""
        return vec.normalize(vec.cross(np.array([1.0, 0.0, 0.0]), self.up), (0.0, 0.0, 1.0))

    def yaw(self, angles: Floats | float) -> Floats:
        return quat.from_axis_angle(self.up, angles)

    def path(self, clip: Clip) -> Path:
        """Return the path of the hips, with all their sway."""
        legs = [leg.upper for leg in self.body.legs.values()]
        pose = partial_pose(self.skeleton, clip, [self.centre, *legs])
        if len(legs) == 2:
            facing = vec.cross(pose.positions[:, 1] - pose.positions[:, 2], self.up)
            headings = np.arctan2(vec.cross(self.front, facing) @ self.up, facing @ self.front)
        else:
            from_rest = quat.inverse(rest_pose(self.skeleton).rotations[0, self.centre])
            headings = twist_angle(quat.multiply(pose.rotations[:, 0], from_rest), self.up)
        return Path(vec.reject(pose.positions[:, 0], self.up), np.unwrap(headings))

    def steady_path(self, clip: Clip) -> Path:
        """Return the path of the figure as a whole, without the sway of each step."""
        skip = int(has_calibration_frame(clip))
        path, sigma = self.path(clip[skip:]), STRIDE_SECONDS * clip.fps
        # A heading's ends are mirrored evenly, or the sway that happens to be there would stay.
        headings = filters.average(path.headings, sigma)
        return Path(filters.gaussian(path.places, sigma), headings)[np.maximum(np.arange(clip.frame_count) - skip, 0)]

    def moved(self, clip: Clip, turn: Floats, shift: Floats) -> Clip:
        """Turn `clip` about the origin and then shift it, with the props and IK targets that are beside the body."""
        line = self.skeleton.lineage(self.carrier)
        above = (-1, *line[:-1])
        beside = [joint for joint, parent in enumerate(self.skeleton.parents) if parent in above and joint not in line]
        return moved_rigidly(self.skeleton, clip, [self.carrier, *beside], turn, shift)

    def carried(self, clip: Clip, start: Path, end: Path) -> Clip:
        """Move `clip` from the path `start` to the path `end`."""
        turn = self.yaw(end.headings - start.headings)
        return self.moved(clip, turn, end.places - quat.rotate(turn, start.places))

    def features(self, clip: Clip, frames: Ints) -> Floats:
        """Return (frames, n) joint positions and velocities relative to the figure's path, for matching poses."""
        step = max(1, round(clip.fps / _VELOCITY_FPS))
        early, late = np.maximum(frames - step, 0), np.minimum(frames + step, clip.frame_count - 1)
        sampled = clip[np.concatenate([frames, early, late])]
        joints = [joint for limb in self.body.limbs for joint in (*limb.joints, limb.toe) if joint is not None]
        joints += [self.centre, self.body.head or self.centre]
        pose = partial_pose(self.skeleton, sampled, joints) if self.body.limbs else forward(self.skeleton, sampled)
        now, before, after = np.split(pose.positions, 3)
        path = self.path(sampled[: len(frames)])
        back = self.yaw(-path.headings)[:, None]
        moves = (after - before) * (_VELOCITY_SECONDS * clip.fps / np.maximum(late - early, 1))[:, None, None]
        both = quat.rotate(back, np.concatenate([now - path.places[:, None], moves], axis=1))
        return both.reshape(len(frames), -1) / self.skeleton.size


def distances(a: Floats, b: Floats) -> Floats:
    """Return the (len(a), len(b)) distances between rows of features."""
    return np.sqrt(np.maximum(vec.dot(a, a)[:, None] + vec.dot(b, b) - 2 * a @ b.T, 0.0))
