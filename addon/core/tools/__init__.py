"""The tools' declarations, and the recipes that list them. Importing this package fills `TOOLS`."""

from . import cleanup, combine, feet, fixing, flight, grab, ik, keys, layers, physics, reshape, rest_pose, synthesis
from .declaration import TOOLS

__all__ = [
    "TOOLS",
    "cleanup",
    "combine",
    "feet",
    "fixing",
    "flight",
    "grab",
    "ik",
    "keys",
    "layers",
    "physics",
    "reshape",
    "rest_pose",
    "synthesis",
]
