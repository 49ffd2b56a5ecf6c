"""Markers and keypoints: read, mend, solve and write them."""

from ..formats.markers import read_markers, write_markers
from ..formats.markers.assignment import load_assignment, save_assignment
from ..model.markers import Markers
from .editing import name_marker, swap_markers
from .gaps import fill_gaps
from .labelling import relabel
from .solve import Solved, solve_markers

__all__ = ["Markers", "Solved", "fill_gaps", "name_marker", "read_markers", "relabel", "solve_markers"]
__all__ += ["load_assignment", "save_assignment", "swap_markers", "write_markers"]
