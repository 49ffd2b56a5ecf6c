"""Find the underside of a foot's mesh. Everything here is in the skeleton's space at rest."""

import numpy as np
from numpy.typing import ArrayLike

from ..math import quat, vec
from ..math.vec import Floats
from ..model.kinematics import rest_pose
from .body import Limb
from .skin import Skin

_ABOVE_ANKLE = 0.05  # of a leg; a heel is often weighted to the shin, so the leg's points count up to here
_SEARCHED_TILTS = np.radians(np.arange(-30, 30.5))
_COST_OF_TILT = 0.02  # legs for each radian, which keeps a rounded sole as it was modelled
# A foot rolls from its heel to beyond the tips of its toes, and a little onto its edges.
_PITCHES = np.radians([-70, -45, -25, -10, -2, 2, 10, 25, 45, 70, 100, 130])
_ROLLS = np.radians([-35, -8, 8, 35])


def foot_mesh(skin: Skin | None, leg: Limb, up: Floats) -> Skin | None:
    """Return the part of `skin` that is this leg's foot, or None if the mesh has none."""
    if skin is None:
        return None
    joints = rest_pose(skin.skeleton).positions[0, list(leg.joints)]
    length = vec.norm(np.diff(joints, axis=0)).sum()
    is_low = skin.below(leg.upper) & ((skin.points - joints[2]) @ up < _ABOVE_ANKLE * length)
    return skin[is_low | skin.below(leg.end)] if np.count_nonzero(is_low) >= 3 else None


def sole_normal(mesh: Skin, frame: Floats, leg_length: float) -> Floats:
    """Return the up axis of the foot when it is set down on a table, from about the orientation `frame`."""
    mesh = mesh.outline(_tilted_down(frame, _SEARCHED_TILTS[::3], _SEARCHED_TILTS[::6]))
    local = quat.rotate(quat.inverse(frame), mesh.points)
    centre = quat.rotate(frame, (local.min(axis=0) + local.max(axis=0)) / 2)
    downs = _tilted_down(frame, _SEARCHED_TILTS, _SEARCHED_TILTS)
    tilts = np.hypot(*np.meshgrid(_SEARCHED_TILTS, _SEARCHED_TILTS)).ravel()
    # A solid comes to rest where its centre is lowest.
    heights = ((mesh.points - centre) @ downs.T).max(axis=0)
    return -downs[np.argmin(heights + _COST_OF_TILT * leg_length * tilts)]


def bearing_points(mesh: Skin, frame: Floats) -> Skin:
    """Return the few points of a foot that can touch the ground."""
    return mesh.outline(_tilted_down(frame, _PITCHES, _ROLLS))


def _tilted_down(frame: Floats, pitches: ArrayLike, rolls: ArrayLike) -> Floats:
    """Return the (pitches * rolls, 3) down vectors for a foot that pitches onto its toes and rolls onto its side."""
    pitch, roll = (each.ravel() for each in np.meshgrid(pitches, rolls))
    return quat.rotate(frame, vec.stack(np.sin(roll), -np.sin(pitch) * np.cos(roll), -np.cos(pitch) * np.cos(roll)))
