"""Importing and exporting markers, and their assignment to bones."""

from pathlib import Path

import bpy
from bpy.props import CollectionProperty, StringProperty
from bpy.types import Context, Event, OperatorFileListElement
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..bridge.markers import solving, storage
from ..bridge.markers.importing import import_markers
from ..bridge.markers.record import AUTO
from ..bridge.markers.storage import active_markers
from ..bridge.scene import clock
from ..bridge.scene.windows import in_3d_view
from ..core.errors import MocapError, counted
from ..core.formats.markers import READERS, WRITERS, write_markers
from ..core.formats.markers.assignment import load_assignment, save_assignment
from ..core.formats.markers.captures import MarkerOptions
from ..core.units import metres_in
from .automatic import ShowsAutomatic, auto_switch
from .base import MocapOperator
from .dialogs import AfterDialog, FromFile
from .markers import MarkerOperator, show_solves
from .options import axis_option, unit_option, unless_auto, unsaved

_UNSAVED = {"SKIP_SAVE"}
_SOLVED_AT_ONCE = 30_000  # samples, which take about a second; a longer take is solved as by the button


def _press_solve() -> None:
    with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]), in_3d_view(bpy.context):
        if bpy.ops.mocapsmith.solve_markers.poll():
            bpy.ops.mocapsmith.solve_markers("INVOKE_DEFAULT", True)


class ImportMarkers(ShowsAutomatic, AfterDialog, MocapOperator):
    """Load markers or keypoints as one object: C3D, TRC, CSV, NPY or NPZ. An AMASS or SMPL file gives an armature"""

    bl_idname = "mocapsmith.import_markers"
    bl_label = "Import Markers"

    filepath: unsaved("File", "The file", "", subtype="FILE_PATH", is_hidden=True)
    directory: unsaved("Folder", "The folder of the files", "", subtype="DIR_PATH", is_hidden=True)
    files: CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})
    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in READERS), options={"HIDDEN"})

    unit: unit_option("The file's unit of length", ("AUTO", "Auto", "Go by the file, or else by the size of a body"))
    axis_up: axis_option("Up", "The file's axis that becomes Blender's Z", options=_UNSAVED)
    frame_rate: unsaved(
        "Frame Rate", "The file's rows per second. At 0, it is what the file says", 0.0, min=0.0, max=1e4
    )
    auto_frame_rate: auto_switch("frame_rate", 30.0)
    frame_start: unsaved("Start Frame", "The scene frame that the take begins on", 1)
    solve: unsaved("Solve", "Also make an armature from the markers. After a drop this is on", False)
    dropped: unsaved("Dropped", "For the window's own use", False, is_hidden=True)

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.execute(context) if self.files or self.filepath else self.ask_for_files(context)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["unit", "axis_up", "frame_rate", "frame_start", "solve"]})

    def run(self, context: Context) -> str:
        scale, paths = metres_in(self.unit), self.chosen_paths(".c3d or .trc")
        options = MarkerOptions(self.frame_rate or None, scale, unless_auto(self.axis_up))
        imports = import_markers(context, paths, options, self.frame_start)
        context.window_manager.mocapsmith.show_labels = True
        for path, each in zip(paths, imports, strict=True):
            self.warn(*(f"{path.stem}: {warning}" for warning in each.warnings))
        report = f"Imported {imports[0].summary if len(imports) == 1 else counted(len(imports), 'file')}"
        if len(imports) == 1:
            self.show_automatic(axis_up=imports[0].up, frame_rate=imports[0].fps)
        if not (marked := [each.object for each in imports if self.solve and storage.is_markers(each.object)]):
            return report
        if self.dropped and sum(len(obj.data.vertices) for obj in marked) > _SOLVED_AT_ONCE:
            bpy.app.timers.register(_press_solve)
            return report
        try:
            with clock.progress_cursor(context) as progress:
                solves = solving.prepare(context, marked)(progress)
        except MocapError as error:
            self.warn(str(error))  # the markers stay, and so does the redo panel that may correct them
            return report
        self.report({"INFO"}, report)
        return show_solves(self, context, solves)


class ExportMarkers(MarkerOperator):
    """Save the markers as C3D or TRC, in millimetres and the axes of the file that they came from"""

    bl_idname = "mocapsmith.export_markers"
    bl_label = "Export Markers"
    bl_options = {"REGISTER"}
    edits = False

    filepath: unsaved("File", "A .c3d or a .trc file", "", subtype="FILE_PATH")
    filter_glob: StringProperty(default="*.c3d;*.trc", options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.filepath: str = f"{bpy.path.clean_name(active_markers(context).name)}.c3d"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: Context) -> None:
        self.layout.label(text="End the name in .c3d or .trc")

    def run(self, context: Context) -> str:
        path, markers = self.output_path(), storage.read(active_markers(context))
        path = path if path.suffix else path.with_suffix(".c3d")
        if path.suffix.lower() not in WRITERS:
            raise MocapError(f"Markers cannot be saved as {path.suffix}; end the name in .c3d or .trc")
        with self.saving(path) as temporary:
            write_markers(temporary, markers)
        return f"Exported {counted(len(markers.labels), 'marker')} to {path.name}"


class SaveMarkerAssignment(MarkerOperator, ExportHelper):
    """Save which bone each marker is on, as JSON"""

    bl_idname = "mocapsmith.save_marker_assignment"
    bl_label = "Save Assignment"
    bl_options = {"REGISTER"}
    edits = False

    filename_ext = ".json"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        rows, path = (obj := active_markers(context)).data.mocapsmith_markers.rows, self.output_path()
        solved = {column: row.solved_bone for column, row in enumerate(rows) if row.solved_bone}
        bones = solved | storage.assignment(obj)
        with self.saving(path) as temporary:
            save_assignment(temporary, [row.label for row in rows], bones)
        return f"Saved the bones of {counted(len(bones), 'marker')} to {path.name}"


class LoadMarkerAssignment(FromFile, MarkerOperator, ImportHelper):
    """Load which bone each marker is on, from JSON"""

    bl_idname = "mocapsmith.load_marker_assignment"
    bl_label = "Load Assignment"

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        rows = active_markers(context).data.mocapsmith_markers.rows
        warnings: list[str] = []
        bones = load_assignment(Path(bpy.path.abspath(self.filepath)), [row.label for row in rows], warnings)
        self.warn(*warnings)
        for column, row in enumerate(rows):
            row.bone = bones.get(column, AUTO)
        return f"Loaded the bones of {counted(len(bones), 'marker')}"
