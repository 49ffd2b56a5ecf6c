"""Play one skeleton's motion on another. docs/retarget.md describes the method."""

from ..reexport import from_formats
from .bone_map import Row, map_bones
from .solve import Retargeted, retarget

__all__ = ["Retargeted", "Row", "load_map", "map_bones", "retarget", "save_map"]

__getattr__ = from_formats({"load_map": "bone_maps", "save_map": "bone_maps"})
