"""Playing one skeleton's motion on another. docs/retarget.md describes the method."""

from .bone_map import Row, load_map, map_bones, save_map
from .solve import Retargeted, retarget

__all__ = ["Retargeted", "Row", "load_map", "map_bones", "retarget", "save_map"]
