"""Curves in the scene: reading one densely, making one, and turning an annotation stroke into one."""

import zlib

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.math import filters, vec
from ...core.math.polyline import Polyline, simplified
from ...core.math.vec import Floats
from .. import compat
from ..stored import Record
from . import meshes, objects

_STROKE = Record("mocapsmith_stroke", 1)  # on a curve that was made of one
_POINTS, _MOST_RESOLUTION = 3000, 256  # a curve is read at about this many points, but with no more in a segment
_DEFORMING = {"HOOK", "SHRINKWRAP", "LATTICE", "CURVE", "SIMPLE_DEFORM", "SMOOTH", "WARP", "WAVE", "CAST", "ARMATURE"}
_STROKE_POINTS, _STROKE_JITTER, _STROKE_TOLERANCE = 400, 0.006, 0.003  # the last two are shares of its length


def is_curve(obj: Object | None) -> bool:
    return obj is not None and obj.type == "CURVE"


def polyline_of(context: Context, obj: Object, warnings: list[str]) -> Polyline:
    """Return a curve in the world, with its hooks and shape keys but no bevel. Of several splines, the longest."""
    if not is_curve(obj):
        raise MocapError(f'"{obj.name}" is no curve; choose a curve, or convert it with Object > Convert')
    with objects.temporary_data():
        copy = obj.copy()
        copy.data, copy.hide_viewport = obj.data.copy(), False
        context.scene.collection.objects.link(copy)
        for modifier in [each for each in copy.modifiers if each.type not in _DEFORMING]:
            copy.modifiers.remove(modifier)
        data = copy.data
        data.animation_data_clear()
        data.dimensions, data.bevel_mode, data.bevel_depth, data.offset, data.extrude = "3D", "ROUND", 0.0, 0.0, 0.0
        data.taper_object, data.bevel_factor_start, data.bevel_factor_end = None, 0.0, 1.0
        if len(data.splines) > 1:
            longest = max(data.splines, key=lambda spline: spline.calc_length())
            for spline in [each for each in data.splines if each != longest]:
                data.splines.remove(spline)
            warnings.append(f'"{obj.name}" has several splines, of which the longest was followed')
        if not data.splines or (spline := data.splines[0]).point_count_u < 2:
            raise MocapError(f'"{obj.name}" has no length; give it two points or more')
        spline.resolution_u = int(np.clip(_POINTS // spline.point_count_u, 8, _MOST_RESOLUTION))
        points, radii, is_closed = _vertices(context, copy), None, spline.use_cyclic_u
        if any(point.radius != 1 for point in (*spline.points, *spline.bezier_points)):
            # As a ribbon of width 1, the curve is as wide as its radius, which Blender has interpolated.
            copy.modifiers.clear()
            data.extrude, data.twist_smooth = 0.5, 0.0
            widths = vec.norm(np.diff(_vertices(context, copy).reshape(-1, 2, 3), axis=1))[:, 0]
            radii = np.interp(np.linspace(0, 1, len(points)), np.linspace(0, 1, len(widths)), widths)
        matrix = np.array(copy.matrix_world)
    rows = np.arange(len(points) + is_closed) % max(len(points), 1) if len(points) else np.empty(0, int)
    return Polyline.through(points[rows], None if radii is None else radii[rows]).transformed(matrix)


def _vertices(context: Context, obj: Object) -> Floats:
    evaluated = obj.evaluated_get(context.evaluated_depsgraph_get())
    try:
        return meshes.vertices_of(mesh, np.eye(4)) if (mesh := evaluated.to_mesh()) else np.empty((0, 3))
    finally:
        evaluated.to_mesh_clear()


def add_curve(context: Context, name: str, points: Floats, *, is_smooth: bool) -> Object:
    """Add a Bezier curve through `points`, or a polyline."""
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions, spline = "3D", data.splines.new("BEZIER" if is_smooth else "POLY")
    own = spline.bezier_points if is_smooth else spline.points
    own.add(len(points) - 1)
    for point, place in zip(own, points.tolist(), strict=True):
        point.co = place if is_smooth else (*place, 1.0)
        if is_smooth:
            point.handle_left_type = point.handle_right_type = "AUTO"
    return objects.new_object(objects.active_collection(context), name, data)


def last_stroke(context: Context) -> Floats | None:
    """Return the points of the annotation stroke that was drawn last, on the active layer or else on any."""
    layers = list(annotations.layers) if (annotations := compat.annotations_of(context.scene)) else []
    for layer in sorted(layers, key=lambda layer: layer.info != annotations.layers.active_note):
        shown = [frame for frame in layer.frames if frame.frame_number <= context.scene.frame_current]
        for frame in reversed(shown or layer.frames[:]):
            for stroke in reversed(frame.strokes[:]):
                if len(stroke.points) > 1:
                    return np.array([point.co for point in stroke.points])
    return None


def curve_from_stroke(context: Context, points: Floats) -> Object:
    """Add a curve with few points that passes along a stroke, without the trembling of the hand."""
    stroke = Polyline.through(points)
    even = filters.gaussian(stroke.at(np.linspace(0, stroke.length, _STROKE_POINTS)), _STROKE_JITTER * _STROKE_POINTS)
    curve = add_curve(context, "Path", simplified(even, _STROKE_TOLERANCE * stroke.length), is_smooth=True)
    _STROKE.save(curve, {"checksum": zlib.crc32(points.tobytes())})
    return curve


def is_made_of(curve: Object, stroke: Floats | None = None) -> bool:
    """Say whether the curve was made of that stroke, or of any."""
    record = _STROKE.load(curve)
    return record is not None and (stroke is None or record["checksum"] == zlib.crc32(stroke.tobytes()))
