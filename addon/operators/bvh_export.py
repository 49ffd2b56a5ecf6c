"""File > Export > Motion Capture."""

from contextlib import suppress
from pathlib import Path

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper

from ..bridge import compat
from ..bridge.files.bvh_export import ExportOptions, export_bvh, take_of, usual_options
from ..bridge.rig.choosing import active_rig
from ..core.errors import MocapError, counted
from .automatic import ShowsAutomatic, auto_switch
from .base import ArmatureOperator
from .options import EULER_ITEMS, axis_option, choice, saved, scale_option, unless_auto, unsaved

_SECTIONS = {
    "Size and Axes": ["global_scale", "axis_forward", "axis_up", "use_object_transform"],
    "Time": ["frame_start", "frame_end", "frame_rate"],
    "Channels": ["rotate_mode", "root_transform_only", "one_root", "sort_children_by_names"],
}


class ExportBvh(ShowsAutomatic, ArmatureOperator, ExportHelper):
    """Save the active armature's motion, as Blender plays it, to a BVH file"""

    bl_idname = "mocapsmith.export_bvh"
    bl_label = "Export BVH"
    bl_options = {"PRESET"}

    filename_ext = ".bvh"
    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})

    global_scale: scale_option("Multiply lengths by this. At 0, an imported rig goes back to its file's unit")
    axis_forward: axis_option("Forward", "The file's axis for Blender's Y. Auto is the source file's, or else -Z")
    axis_up: axis_option("Up", "The file's axis for Blender's Z. Auto is the source file's, or else Y")
    use_object_transform: saved("Object Transform", "Include where the object stands and how it moves", True)
    frame_start: unsaved("Start Frame", "The first frame. With both ends at 0, all are written", 0)
    frame_end: unsaved("End Frame", "The last frame, or 0 for the action's last", 0)
    frame_rate: saved(
        "Frame Rate", "Rows per second. At 0, the source file's or else the scene's", 0.0, min=0.0, max=10000.0
    )
    auto_global_scale: auto_switch("global_scale", 1.0)
    auto_frame_start: auto_switch("frame_start", 1, is_zero=False)
    auto_frame_end: auto_switch("frame_end", 250)
    auto_frame_rate: auto_switch("frame_rate", 30.0)
    rotate_mode: choice(
        "Rotation",
        "The order of the rotation channels",
        ("NATIVE", "Euler (Native)", "Each joint's order in the source file, or else its bone's"),
        *EULER_ITEMS,
    )
    root_transform_only: saved("Root Position Only", "Give no position channels to other joints", False)
    one_root: saved("One Root", "Put one ROOT above several, since most readers refuse a second", True)
    sort_children_by_names: saved("Sort by Name", "Write each joint's children in the order of their names", False)

    def invoke(self, context: Context, event: Event) -> set[str]:
        named = compat.active_action(active_rig(context)) or active_rig(context)
        last_folder = Path(self.properties.filepath).parent
        self.filepath = str(last_folder / f"{bpy.path.clean_name(named.name)}.bvh")
        with suppress(MocapError):  # the export itself says what is wrong
            self.show_automatic(**usual_options(context, active_rig(context)))
        return ExportHelper.invoke(self, context, event)

    def check(self, context: Context) -> bool:
        """Give the file its ending. ExportHelper's own check also rewrites the axes, and fails on Auto."""
        typed = self.filepath
        if bpy.path.basename(typed):
            self.filepath = bpy.path.ensure_ext(typed.removesuffix(Path(typed).suffix), self.filename_ext)
        return self.filepath != typed

    def draw(self, context: Context) -> None:
        self.draw_sections(_SECTIONS)

    def run(self, context: Context) -> str:
        path = self.output_path()
        has_range = bool(self.frame_start or self.frame_end)
        options = self.as_dataclass(
            ExportOptions,
            global_scale=self.global_scale or None,
            axis_forward=unless_auto(self.axis_forward),
            axis_up=unless_auto(self.axis_up),
            frame_start=self.given("frame_start") if has_range else None,
            frame_end=self.frame_end if self.frame_end or self.frame_start < 0 else None,
            frame_rate=self.frame_rate or None,
        )
        with self.saving(path) as temporary:
            clip = export_bvh(context, active_rig(context), temporary, options)
        if (take := take_of(active_rig(context))) and take.is_resampled and not self.frame_rate:
            self.warn("Import resampled this clip to the scene's rate, so the rows between frames are interpolated")
        return f"Exported {counted(clip.frame_count, 'frame')} at {clip.fps:.4g} fps to {path.name}"
