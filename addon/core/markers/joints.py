"""How the humanoid's joints turn: a swing about two axes and then a twist along the bone, each within a range."""

import numpy as np

from ..anatomy.humanoid import HUMANOID
from ..math import axes, quat, vec
from ..math.vec import Floats

# For the left side: the three axes, and for each in degrees its usual angle, its spread, and its least and most.
_ANY, _SPINE = (0, 1000, -1000, 1000), ("X Z Y", (0, 14, -45, 60), (0, 9, -40, 40), (0, 9, -40, 40))
_NECK = "X Z Y", (0, 20, -60, 60), (0, 14, -45, 45), (0, 22, -60, 60)
_RANGES = {
    "Hips": ("X Z Y", _ANY, _ANY, _ANY),
    **dict.fromkeys(("Spine", "Spine1", "Spine2"), _SPINE),
    **dict.fromkeys(("Neck", "Head"), _NECK),
    "Shoulder": ("Z -Y X", (0, 14, -30, 60), (0, 14, -45, 45), (0, 10, -45, 45)),
    "Arm": ("Z -Y X", (-70, 80, -160, 150), (10, 80, -120, 165), (0, 50, -190, 140)),
    "ForeArm": ("-Y Z X", (15, 80, -5, 165), (0, 6, -25, 25), (0, 50, -150, 130)),
    "Hand": ("Z -Y X", (0, 30, -95, 100), (0, 18, -55, 45), (0, 10, -45, 45)),
    "UpLeg": ("-X Z Y", (0, 70, -70, 160), (0, 40, -60, 110), (0, 22, -80, 80)),
    "Leg": ("X Z Y", (5, 80, -5, 170), (0, 4, -20, 20), (0, 10, -45, 45)),
    "Foot": ("X Z Y", (0, 30, -60, 85), (0, 14, -50, 50), (0, 12, -50, 50)),
    "ToeBase": ("-X Y Z", (0, 15, -30, 85), (0, 1, -5, 5), (0, 1, -5, 5)),
}
PARTS = [
    name.removeprefix("Left").removeprefix("Right") for name in HUMANOID.names
]  # each joint's name without its side
_MIRRORS = np.array([[(1, -1, -1) if name.startswith("Right") else (1, 1, 1)] for name in HUMANOID.names])

AXES = _MIRRORS * [[axes.vector(axis) for axis in _RANGES[part][0].split()] for part in PARTS]  # (joints, 3 axes, 3)
USUAL, SPREAD, LEAST, MOST = np.radians([_RANGES[part][1:] for part in PARTS]).transpose(2, 0, 1)  # each (joints, 3)


def to_turns(angles: Floats, joint: int | slice = slice(None)) -> Floats:
    """Return the quaternions for (..., joints, 3) `angles`, or for the (..., 3) angles of one joint."""
    swing = angles[..., :1] * AXES[joint, 0] + angles[..., 1:2] * AXES[joint, 1]
    return quat.multiply(quat.exp(swing), quat.from_axis_angle(AXES[joint, 2], angles[..., 2]))


def to_angles(turns: Floats, joint: int) -> Floats:
    """Return one joint's (..., 3) angles for its `turns`, with the twist nearest to the middle of its range."""
    along, middle = AXES[joint, 2], (LEAST[joint, 2] + MOST[joint, 2]) / 2
    twist = middle + vec.wrap(2 * np.arctan2(turns[..., 1:] @ along, turns[..., 0]) - middle)
    swing = quat.log(quat.multiply(turns, quat.from_axis_angle(along, -twist)))
    return vec.stack(swing @ AXES[joint, 0], swing @ AXES[joint, 1], twist)


def turning_axes(angles: Floats, turns: Floats) -> Floats:
    """Return the (frames, joints, 3 angles, 3) angular velocities that the angles cause, in the parents' frames."""
    size = np.maximum(np.hypot(angles[..., 0], angles[..., 1]), 1e-4)[..., None]
    swing = angles[..., :1] * AXES[:, 0] + angles[..., 1:2] * AXES[:, 1]
    sine, turning = np.sin(size) / size, (1 - np.cos(size)) / size**2
    swings = [
        sine * axis + turning * vec.cross(swing, axis) + (1 - sine) / size**2 * angles[..., index, None] * swing
        for index, axis in enumerate((AXES[:, 0], AXES[:, 1]))
    ]
    return np.stack([*swings, quat.rotate(turns, AXES[:, 2])], axis=2)
