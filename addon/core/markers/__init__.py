"""Markers and keypoints: read, mend, solve and write them."""

from ..model.markers import Markers
from ..reexport import from_formats
from .editing import name_marker, swap_markers
from .gaps import fill_gaps
from .labelling import relabel
from .solve import Solved, solve_markers

__all__ = ["Markers", "Solved", "fill_gaps", "name_marker", "read_markers", "relabel", "solve_markers"]
__all__ += ["load_assignment", "save_assignment", "swap_markers", "write_markers"]

__getattr__ = from_formats(
    {
        "read_markers": "markers",
        "write_markers": "markers",
        "load_assignment": "markers.assignment",
        "save_assignment": "markers.assignment",
    }
)
