"""Optical capture from ordinary cameras: calibrate them, find markers in their images, and triangulate."""

from ..model.cameras import Camera, View
from ..reexport import from_formats
from .calibration import calibrate
from .capture import estimate_offsets, triangulate
from .detection import detect_dots
from .floor import set_floor

__all__ = ["Camera", "View", "calibrate", "detect_dots", "estimate_offsets", "read_calibration", "read_points"]
__all__ += ["read_views", "set_floor", "triangulate", "write_calibration"]

__getattr__ = from_formats(
    {
        "read_calibration": "cameras.files",
        "read_points": "cameras.files",
        "write_calibration": "cameras.files",
        "read_views": "cameras.views",
    }
)
