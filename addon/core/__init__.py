"""The core does the motion capture maths with no Blender. docs/core.md lists its public names."""

from . import euler, quat
from .anatomy.actor import Actor
from .errors import MocapError
from .formats.bvh import BvhError, Capture, parse_bvh, read_bvh, write_bvh
from .formats.gltf import write_glb
from .model.clip import Clip
from .model.kinematics import Pose, end_site_positions, forward, inverse, rest_pose
from .model.skeleton import EndSite, Skeleton

__all__ = ["Actor", "BvhError", "Capture", "Clip", "EndSite", "MocapError", "Pose", "Skeleton"]
__all__ += ["end_site_positions", "forward", "inverse", "parse_bvh", "read_bvh", "rest_pose", "write_bvh"]
__all__ += ["euler", "quat", "write_glb"]
