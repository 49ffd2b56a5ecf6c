"""Motion capture maths on numpy alone. docs/core.md names what is public."""

from . import euler, quat
from .errors import MocapError
from .formats.bvh import BvhError, Capture, parse_bvh, read_bvh, write_bvh
from .model.actor import Actor
from .model.clip import Clip
from .model.kinematics import Pose, end_site_positions, forward, inverse, rest_pose
from .model.skeleton import EndSite, Skeleton

__all__ = [
    "Actor",
    "BvhError",
    "Capture",
    "Clip",
    "EndSite",
    "MocapError",
    "Pose",
    "Skeleton",
    "end_site_positions",
    "euler",
    "forward",
    "inverse",
    "parse_bvh",
    "quat",
    "read_bvh",
    "rest_pose",
    "write_bvh",
]
