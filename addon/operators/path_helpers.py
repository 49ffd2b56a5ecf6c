"""Making curves to follow, and a camera that follows a figure."""

import math

import bpy
import numpy as np
from bpy.types import Context, Object

from ..bridge.commit import object_keys
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.rig.outline import Outline
from ..bridge.scene import curve_objects, meshes, objects
from ..bridge.scene.surfaces import MeshSurface
from ..core.errors import MocapError, counted
from ..core.math import axes
from ..core.math.polyline import Polyline, simplified
from ..core.math.vec import Floats
from ..core.model.frames import frames_between
from ..core.paths import frames as curve_frames
from ..core.paths.framing import framing
from .base import ArmatureOperator, MocapOperator
from .options import choice, unsaved

_SAME_WAY = 1e-4  # of a curve's length; a point that is nearer to the line between its neighbours is left out


class _MakesCurve(MocapOperator):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return "Leave Edit Mode first" if context.mode.startswith("EDIT") else None

    def offer(self, context: Context, curve: Object) -> None:
        context.window_manager.mocapsmith.path = curve.name


class CurveFromAnnotation(_MakesCurve):
    """Make a curve, which can be edited, of the annotation stroke that was drawn last"""

    bl_idname = "mocapsmith.curve_from_annotation"
    bl_label = "Curve from Annotation"

    def run(self, context: Context) -> str:
        if (stroke := curve_objects.last_stroke(context)) is None:
            raise MocapError("There is no annotation; hold D and drag to draw one, best in the view from the top")
        self.offer(context, curve := curve_objects.curve_from_stroke(context, stroke))
        return f'Made the curve "{curve.name}", with {counted(len(curve.data.splines[0].bezier_points), "point")}'


class CurveOnSurface(_MakesCurve):
    """Make a curve over a mesh between two selected vertices or objects, or from one object to the 3D cursor"""

    bl_idname = "mocapsmith.curve_on_surface"
    bl_label = "Curve on Surface"

    terrain: unsaved("Terrain", "The mesh; by default the active one", "")
    start: unsaved("From", "Where the curve begins; by default from the selection", (0.0, 0.0, 0.0), subtype="XYZ")
    end: unsaved("To", "Where the curve ends; by default from the selection", (0.0, 0.0, 0.0), subtype="XYZ")
    route: choice(
        "Route",
        "Which way to take",
        ("STRAIGHT", "Straight Across", "Over whatever lies between"),
        ("VALLEYS", "Valleys", "Keep to the low ground"),
        options={"SKIP_SAVE"},
    )

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["terrain", "route", "start", "end"]}, {"terrain": (context.scene, "objects")})

    def run(self, context: Context) -> str:
        if (mesh := objects.find_object(self.terrain) if self.terrain else context.active_object) is None:
            raise MocapError("No mesh was given; select the one to go over")
        surface = MeshSurface.of(context, mesh)
        if self.given("start") is None or self.given("end") is None:
            for name, point in zip(("start", "end"), _chosen_points(context, mesh), strict=True):
                setattr(self, name, self.given(name) or point)
        self.terrain: str = mesh.name
        way = Polyline.through(surface.way(np.array(self.start), np.array(self.end), keeps_low=self.route == "VALLEYS"))
        points = simplified(way.points, _SAME_WAY * way.length)
        self.offer(context, curve := curve_objects.add_curve(context, f"Path on {mesh.name}", points, is_smooth=False))
        return f'Made the curve "{curve.name}", which is {objects.length_text(context, way.length)} long'


def _chosen_points(context: Context, mesh: Object) -> Floats:
    others = sorted((obj for obj in context.view_layer.objects.selected if obj != mesh), key=lambda obj: obj.name)
    is_selected = np.zeros(len(mesh.data.vertices), bool)
    mesh.data.vertices.foreach_get("select", is_selected)
    if is_selected.sum() == 2 and len(others) != 2:
        return meshes.vertices_of(mesh.data, mesh.matrix_world)[is_selected]
    if not 1 <= len(others) <= 2:
        raise MocapError(
            "Select two vertices of the mesh, or two objects; or one, and put the 3D cursor at the far end"
        )
    return np.array([*(obj.matrix_world.translation for obj in others), context.scene.cursor.location][:2])


class FollowCharacter(ArmatureOperator):
    """Add a scene camera that keeps the figure framed, without the bounce of its steps"""

    bl_idname = "mocapsmith.follow_character"
    bl_label = "Follow Character"

    angle: unsaved("Angle", "Of the camera, round from the figure's front", math.radians(35), subtype="ANGLE")
    elevation: unsaved(
        "Elevation", "Of the camera, above the level", math.radians(10), subtype="ANGLE", min=-1.5, max=1.5
    )
    turn: unsaved("Turn with Figure", "Swing round as the figure turns, to keep seeing the same side of it", False)
    lens: unsaved("Focal Length", "In millimetres", 50.0, min=1.0, soft_max=200.0)
    margin: unsaved("Margin", "The room around the figure, as a share of its size", 0.15, min=0.0, soft_max=2.0)
    smoothing: unsaved(
        "Smoothing", "Seconds; more is steadier, and less keeps the figure in the middle", 0.5, min=0.0, soft_max=3.0
    )

    def run(self, context: Context) -> str:
        armature, render = active_rig(context), context.scene.render
        frames = frames_between(*reading.usual_range(context, armature))
        low, high, facings, fps, skip = Outline.of(context, armature, frames)
        bearings = np.unwrap(np.arctan2(facings[skip:, 1], facings[skip:, 0]))
        bearings = bearings if self.turn else np.full_like(bearings, np.median(bearings[: round(fps)]))
        data = bpy.data.cameras.new(f"Camera on {armature.name}")
        sides = np.array([render.resolution_x * render.pixel_aspect_x, render.resolution_y * render.pixel_aspect_y])
        width, height = sides / sides.max() * data.sensor_width / (2 * self.lens)
        view, sigma = (width, height), self.smoothing * fps
        places, aim = framing(low[skip:], high[skip:], bearings + self.angle, self.elevation, view, sigma, self.margin)
        distance = float(np.linalg.norm(places[0] - (low + high)[skip] / 2))
        data.lens, data.clip_start, data.clip_end = self.lens, distance / 100, distance * 200
        camera = context.scene.camera = objects.new_object(objects.active_collection(context), data.name, data)
        rotations = curve_frames.rotations(*aim, axes.vector("-Z"), axes.vector("Y"))
        object_keys.key_in_world(context, camera, data.name, frames[skip:], places, rotations, replaces=False)
        return f'Added "{camera.name}" as the scene\'s camera, {objects.length_text(context, distance)} from the figure'
