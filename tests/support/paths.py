"""Curves and terrain in the scene."""

import bpy
import numpy as np


def add_curve(points, name="Path", kind="POLY"):
    data = bpy.data.curves.new(name, "CURVE")
    data.dimensions, spline = "3D", data.splines.new(kind)
    own = spline.bezier_points if kind == "BEZIER" else spline.points
    own.add(len(points) - 1)
    for point, place in zip(own, points, strict=True):
        point.co = place if kind == "BEZIER" else (*place, 1)
        if kind == "BEZIER":
            point.handle_left_type = point.handle_right_type = "AUTO"
    bpy.context.scene.collection.objects.link(curve := bpy.data.objects.new(name, data))
    return curve


def add_land(height, name="Land", size=6.0, count=49):
    """Add a square mesh, whose heights are that function of x and y."""
    x, y = np.meshgrid(*[np.linspace(-size, size, count)] * 2)
    corners = (np.arange(count - 1)[:, None] * count + np.arange(count - 1)).reshape(-1, 1)
    mesh = bpy.data.meshes.new(name)
    vertices = np.column_stack([x.ravel(), y.ravel(), height(x, y).ravel()])
    mesh.from_pydata(vertices.tolist(), [], (corners + np.array([0, 1, count + 1, count])).tolist())
    bpy.context.scene.collection.objects.link(land := bpy.data.objects.new(name, mesh))
    return land
