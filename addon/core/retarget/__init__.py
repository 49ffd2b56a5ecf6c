"""Play one skeleton's motion on another. docs/retarget.md describes the method."""

from ..formats.bone_maps import load_map, save_map
from .bone_map import Row, map_bones
from .solve import Retargeted, retarget

__all__ = ["Retargeted", "Row", "load_map", "map_bones", "retarget", "save_map"]
