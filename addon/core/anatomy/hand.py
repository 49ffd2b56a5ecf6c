"""Model a hand from its mesh, whether or not it has bones of its own."""

from dataclasses import dataclass

import numpy as np

from ..math import vec
from ..model.kinematics import rest_pose
from .actor import Actor
from .body import Limb, leg_length
from .skin import Skin, far_end, sphere_directions

LONGEST_HAND = 0.6  # of an arm; what is farther from the wrist is a prop
_ALONG_PALM, _ALONG_HAND = (0.15, 0.45), (0.25, 0.5, 0.85)  # middle points, as shares from the wrist to the tip
_DIRECTIONS = sphere_directions(18)


@dataclass(frozen=True, eq=False)
class Hand:
    surface: Skin  # its outermost points
    middle: Skin  # points along its middle, from the palm to the tip, and the last joint of each finger

    @classmethod
    def of(cls, actor: Actor, arm: Limb) -> "Hand | None":
        """Return the hand of `arm`, or None if the arm has no mesh beyond its wrist."""
        if (skin := actor.skin) is None:
            return None
        rest = rest_pose(actor.skeleton)
        _, elbow, wrist = rest.positions[0, list(arm.joints)]
        offsets = skin.points - wrist
        is_near = (offsets @ (wrist - elbow) > 0) & (vec.norm(offsets) < LONGEST_HAND * leg_length(rest, arm))
        if not (mesh := skin[skin.below(arm.upper) & is_near].without_props()):
            return None
        tip, fingers = far_end(mesh.points, wrist), [chain[-1] for chain in arm.fingers.values()]
        # Fingers curl, so where there are some, they stand for the far half.
        line = vec.lerp(wrist, tip, np.array(_ALONG_PALM if fingers else _ALONG_HAND))
        points, joints = np.concatenate([line, rest.positions[0, fingers]]), [arm.end] * len(line) + fingers
        outermost = np.unique((mesh.points @ _DIRECTIONS.T).argmax(axis=0))
        return cls(mesh[outermost], Skin.rigid(actor.skeleton, points, joints))
