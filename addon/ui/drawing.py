"""Lines and areas for the overlays."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import bpy
import gpu
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Vector

Colour = tuple[float, float, float, float]

_FEET = ((0.25, 0.55, 1.0, 0.9), (1.0, 0.45, 0.2, 0.9), (0.3, 0.85, 0.5, 0.9), (0.85, 0.5, 1.0, 0.9))
HIGHLIGHT = (1.0, 0.75, 0.1, 0.95)


def lines(points: Sequence[Any], colour: Colour, width: float) -> None:
    """Draw a line between each two of `points`."""
    if not points:
        return
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    shader.uniform_float("color", colour)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "LINES", {"pos": points}).draw(shader)
    gpu.state.blend_set("NONE")


def cross(centre: Vector, radius: float, axes: int = 3) -> list[Vector]:
    return [centre + sign * radius * axis for axis in Matrix.Identity(3)[:axes] for sign in (-1, 1)]


def line_through(points: Sequence[Any], colour: Colour, width: float) -> None:
    lines([point for pair in pairwise(points) for point in pair], colour, width)


def area_under(points: Sequence[tuple[float, float]], colour: Colour) -> None:
    """Fill the area from the region's bottom edge up to a line through `points`."""
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    shader.uniform_float("color", colour)
    gpu.state.blend_set("ALPHA")
    batch_for_shader(shader, "TRI_STRIP", {"pos": [(x, each, 0) for x, y in points for each in (0, y)]}).draw(shader)
    gpu.state.blend_set("NONE")


def foot_colour(row: int) -> Colour:
    """Return the colour of a row of contacts. Each foot has two rows, for its heel and its toe."""
    return _FEET[row // 2 % len(_FEET)]
