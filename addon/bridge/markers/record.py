"""What a marker object's mesh keeps beside its vertices. docs/formats.md describes it."""

from bpy.props import CollectionProperty, EnumProperty, FloatProperty, IntProperty, PointerProperty, StringProperty
from bpy.types import Mesh, PropertyGroup

from ...core.anatomy.humanoid import HUMANOID
from ...core.model.markers import IGNORED

VERSION = 1
AUTO = "AUTO"
# Blender stores an item by its place in this list, so a new one goes at the end.
_BONE_ITEMS = (
    (AUTO, "Auto", "Go by the marker's name, or by where it sits and what it moves with"),
    (IGNORED, "Ignore", "Leave the marker out of the solve"),
    *((name, name, "The marker is on this bone") for name in HUMANOID.names),
)


class MarkerRow(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_marker_row"

    label: StringProperty(name="Label", description="The marker's name, or nothing for an unlabelled one")
    bone: EnumProperty(name="Bone", description="The bone that the marker is on", items=_BONE_ITEMS)
    solved_bone: StringProperty(name="Solved Bone", description="The bone that the last solve had it on")
    residual: FloatProperty(name="Residual", description="By how many metres the last solve missed it (RMS)")


class MarkerRecord(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_marker_record"

    version: IntProperty(name="Version", description="Of the stored format; 0 on any other mesh")
    revision: IntProperty(name="Revision", description="A random number that is new whenever the markers change")
    rows: CollectionProperty(type=MarkerRow)
    active: IntProperty(name="Marker", description="The marker that is marked in the view and on the timeline", min=0)
    fps: FloatProperty(name="Frame Rate", description="The file's own")
    first_frame: IntProperty(name="First Frame", description="The file's own number for the first row")
    start: IntProperty(name="Start", description="The scene frame of the first row")
    step: FloatProperty(name="Step", description="Scene frames from one row to the next")
    file: StringProperty(name="File", description="The name of the file that they came from")
    report: StringProperty(name="Report", description="What the last solve said of its residuals")
    original: PointerProperty(type=Mesh, name="Original", description="The markers before their first edit")
