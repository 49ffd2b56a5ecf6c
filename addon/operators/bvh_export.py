"""File > Export > Motion Capture."""

from pathlib import Path

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper

from ..bridge import compat
from ..bridge.files.bvh_export import ExportOptions, export_bvh, take_of
from ..core.errors import MocapError, counted
from .base import ArmatureOperator
from .options import EULER_ITEMS, axis_option, draw_sections, unless_auto

_SECTIONS = {
    "Size and Axes": ["global_scale", "axis_forward", "axis_up", "use_object_transform"],
    "Time": ["frame_start", "frame_end", "frame_rate"],
    "Channels": ["rotate_mode", "root_transform_only", "sort_children_by_names"],
}


class ExportBvh(ArmatureOperator, ExportHelper):
    """Save the active armature's motion, as Blender plays it, to a BVH file"""

    bl_idname = "mocapsmith.export_bvh"
    bl_label = "Export BVH"
    bl_options = {"PRESET"}

    filename_ext = ".bvh"
    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})

    global_scale: FloatProperty(
        name="Scale",
        description="Multiply lengths by this. At 0, an imported rig goes back to its file's unit",
        min=0.0,
        max=1e6,
        precision=4,
    )
    axis_forward: axis_option("Forward", "The file's axis for Blender's Y. Auto is the source file's, or else -Z")
    axis_up: axis_option("Up", "The file's axis for Blender's Z. Auto is the source file's, or else Y")
    use_object_transform: BoolProperty(
        name="Object Transform", description="Include where the object stands and how it moves", default=True
    )
    frame_start: IntProperty(
        name="Start Frame", description="The first frame. With both ends at 0, all are written", options={"SKIP_SAVE"}
    )
    frame_end: IntProperty(
        name="End Frame", description="The last frame, or 0 for the action's last", options={"SKIP_SAVE"}
    )
    frame_rate: FloatProperty(
        name="Frame Rate",
        description="Rows per second. At 0, the source file's or else the scene's",
        min=0.0,
        max=10000.0,
    )
    rotate_mode: EnumProperty(
        name="Rotation",
        description="The order of the rotation channels",
        items=(("NATIVE", "Euler (Native)", "Each joint's order in the source file, or else its bone's"), *EULER_ITEMS),
    )
    root_transform_only: BoolProperty(
        name="Root Position Only", description="Give no position channels to other joints"
    )
    sort_children_by_names: BoolProperty(
        name="Sort by Name", description="Write each joint's children in the order of their names"
    )

    def invoke(self, context: Context, event: Event) -> set[str]:
        named = compat.active_action(context.active_object) or context.active_object
        last_folder = Path(self.properties.filepath).parent
        self.filepath = str(last_folder / f"{bpy.path.clean_name(named.name)}.bvh")
        return ExportHelper.invoke(self, context, event)

    def check(self, context: Context) -> bool:
        """Give the file its ending. ExportHelper's own check also rewrites the axes, and fails on Auto."""
        typed = self.filepath
        if bpy.path.basename(typed):
            self.filepath = bpy.path.ensure_ext(typed.removesuffix(Path(typed).suffix), self.filename_ext)
        return self.filepath != typed

    def draw(self, context: Context) -> None:
        draw_sections(self, _SECTIONS)

    def run(self, context: Context) -> str:
        if not self.filepath:
            raise MocapError("No file was given; choose where to save")
        has_range = bool(self.frame_start or self.frame_end)
        options = ExportOptions(
            global_scale=self.global_scale or None,
            axis_forward=unless_auto(self.axis_forward),
            axis_up=unless_auto(self.axis_up),
            frame_start=self.given("frame_start") if has_range else None,
            frame_end=self.frame_end if self.frame_end or self.frame_start < 0 else None,
            frame_rate=self.frame_rate or None,
            rotate_mode=self.rotate_mode,
            root_transform_only=self.root_transform_only,
            sort_children_by_names=self.sort_children_by_names,
            use_object_transform=self.use_object_transform,
        )
        path = Path(bpy.path.abspath(self.filepath))
        clip = export_bvh(context, context.active_object, path, options)
        if (take := take_of(context.active_object)) and take.is_resampled and not self.frame_rate:
            self.warn("Import resampled this clip to the scene's rate, so the rows between frames are interpolated")
        return f"Exported {counted(clip.frame_count, 'frame')} at {clip.fps:.4g} fps to {path.name}"
