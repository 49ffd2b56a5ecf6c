"""Model the trunk of a character's mesh as convex solids, one for each of its bones."""

from dataclasses import dataclass

import numpy as np

from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose, rest_pose
from .actor import Actor
from .skin import sphere_directions

_FACES = sphere_directions(96)
_LEAST_WEIGHT = 0.2  # neighbours share the points between them, so that their solids overlap
_BOUNDING_RADIUS = 1.1  # of a solid's largest extent; points beyond it are not tested


@dataclass(frozen=True, eq=False)
class Torso:
    actor: Actor
    joints: list[int]
    extents: Floats  # (joints, faces), how far each solid reaches along each of _FACES, in its joint's space

    @classmethod
    def of(cls, actor: Actor) -> "Torso | None":
        """Return the torso of `actor`, or None if the character has no mesh on its trunk."""
        if actor.skin is None:
            return None
        rest, extents = rest_pose(actor.skeleton), {}
        for joint in (actor.centre, *actor.body.spine):
            points = actor.skin[actor.skin.weights[:, joint] > _LEAST_WEIGHT].without_props().points
            if len(points) >= 4:
                local = quat.rotate(quat.inverse(rest.rotations[0, joint]), points - rest.positions[0, joint])
                extents[joint] = (local @ _FACES.T).max(axis=0)
        return cls(actor, list(extents), np.array(list(extents.values()))) if extents else None

    def way_out(self, clip: Clip, points: Floats, directions: Floats, margin: float) -> Floats:
        """Return how far the (frames, n, 3) `points` must go along (frames, 3) `directions` to clear it by `margin`."""
        pose, needed = partial_pose(self.actor.skeleton, clip, self.joints), np.zeros(points.shape[:2])
        for index, extents in enumerate(self.extents + margin):
            offsets = points - pose.positions[:, index, None]
            frames, which = np.nonzero(vec.norm(offsets) < _BOUNDING_RADIUS * extents.max())
            back = quat.inverse(pose.rotations[frames, index])
            room = extents - quat.rotate(back, offsets[frames, which]) @ _FACES.T
            inside = (room > 0).all(axis=1)
            frames, which = frames[inside], which[inside]
            rates = quat.rotate(back[inside], directions[frames]) @ _FACES.T
            exits = (room[inside] / np.maximum(rates, 1e-6)).min(axis=1, initial=np.inf)
            needed[frames, which] = np.maximum(needed[frames, which], exits)
        return needed.max(axis=1)
