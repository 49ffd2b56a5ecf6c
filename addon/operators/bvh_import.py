"""File > Import > Motion Capture."""

from functools import partial
from pathlib import Path

from bpy.props import CollectionProperty, StringProperty
from bpy.types import Context, Event, OperatorFileListElement

from ..bridge.files.bvh_import import Import, ImportOptions, import_bvh
from ..bridge.scene import clock
from ..bridge.takes import switching
from ..core.errors import counted
from ..core.units import UNITS
from .automatic import ShowsAutomatic, auto_switch
from .base import MocapOperator
from .dialogs import AfterDialog
from .options import EULER_ITEMS, axis_option, choice, saved, scale_option, unit_item, unless_auto, unsaved

_POSITION_ITEMS = (
    ("AUTO", "Auto", "Add where the values sit near zero beside an offset that does not, and else replace"),
    ("REPLACE", "Replace Offset", "Position channels are the whole position, as in most files"),
    ("ADD", "Add to Offset", "Position channels are changes from the offset, as in MakeHuman's files"),
)
# (use_fps_scale, update_scene_fps): the stock keywords, which have no "automatic" state for a dialog to show.
_TIMINGS = {"AUTO": (None, None), "SCENE": (None, False), "CLIP": (None, True), "ROWS": (False, False)}
_SECTIONS = {
    "": ["unit", "global_scale", "axis_forward", "axis_up", "timing", "floor"],
    "Frames": ["frame_start", "first_row", "last_row", "drop_calibration", "use_cyclic"],
    "Result": ["target", "rotate_mode"],
    "Dialect": ["root_position", "joint_position", "encoding"],
}
_SAMPLES = Path(__file__).resolve().parents[2] / "sample_rigs"
_FOR_SCRIPTS = {"HIDDEN", "SKIP_SAVE"}
_PER_FILE = ("frame_start", "root_position", "joint_position", "encoding")  # not SKIP_SAVE, so presets hold them
_script_flag = partial(saved, default=False, options=_FOR_SCRIPTS)


class ImportBvh(ShowsAutomatic, AfterDialog, MocapOperator):
    """Load BVH motion capture, upright, at human size and at its true speed"""

    bl_idname = "mocapsmith.import_bvh"
    bl_label = "Import BVH"
    bl_options = {"REGISTER", "UNDO", "PRESET"}

    filepath: unsaved("File", "The file", "", subtype="FILE_PATH", is_hidden=True)
    directory: unsaved("Folder", "The folder of the files", "", subtype="DIR_PATH", is_hidden=True)
    files: CollectionProperty(type=OperatorFileListElement, options=_FOR_SCRIPTS)
    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})

    target: choice(
        "Target",
        "What to put the motion on",
        ("ARMATURE", "New Armature", "Make an armature for each file"),
        ("OBJECT", "Empties", "Make an empty for each joint"),
        ("ACTIVE", "Active Armature", "Add an action to the active armature, whose bones have the file's names"),
    )
    rotate_mode: choice(
        "Rotation",
        "The rotation mode of new bones",
        ("QUATERNION", "Quaternion", "Key quaternions"),
        ("NATIVE", "Euler (Native)", "Key Euler angles, in the order that each joint has in the file"),
        *EULER_ITEMS,
        default="NATIVE",
    )
    unit: choice(
        "Unit",
        "The file's unit of length",
        ("AUTO", "Auto", "Guess from the length of the legs"),
        *map(unit_item, UNITS),
    )
    global_scale: scale_option("Multiply the file's lengths by this, or go by the unit at 0")
    axis_forward: axis_option("Forward", "The file's axis that becomes Blender's Y")
    axis_up: axis_option("Up", "The file's axis that becomes Blender's Z")
    floor: choice(
        "Floor",
        "Whether to move a figure that floats or is sunk onto the floor",
        ("AUTO", "Auto", "Stand it on the floor, unless a scale or an up axis is given"),
        ("STAND", "Stand on Floor", "Raise or lower the object until its feet are on the floor"),
        ("KEEP", "As in File", "Keep the file's own heights"),
    )

    frame_start: saved("Start Frame", "The scene frame that the clip begins on", 1)
    timing: choice(
        "Frame Rate",
        "How the clip's rate meets the scene's",
        ("AUTO", "Auto", "A scene with no animation takes the clip's rate; any other keeps its own"),
        ("SCENE", "Keep Scene's", "Resample the clip to play at true speed"),
        ("CLIP", "Use Clip's", "Set the scene to the clip's rate"),
        ("ROWS", "Row per Frame", "Put one row on each frame, whatever that does to the speed"),
    )
    use_fps_scale: _script_flag("Scale FPS", "Key each row at its true time, or if off on a frame each")
    update_scene_fps: _script_flag("Update Scene FPS", "Set the scene to the clip's rate")
    update_scene_duration: _script_flag("Update Scene Duration", "Lengthen the scene to hold the clip")
    first_row: unsaved("First Row", "The first of the file's frames to load, counted from 1", 0, min=0)
    last_row: unsaved("Last Row", "The last of the file's frames to load, or 0 for all", 0, min=0)
    auto_global_scale: auto_switch("global_scale", 1.0)
    auto_first_row: auto_switch("first_row", 1)
    auto_last_row: auto_switch("last_row", 100)
    drop_calibration: saved("Drop T-Pose", "Leave out a calibration pose on the first frame", False)
    use_cyclic: saved("Loop", "Repeat the clip before and after its keys", False)

    root_position: choice("Root", "What the root's position channels mean", *_POSITION_ITEMS)
    joint_position: choice("Joints", "What other joints' position channels mean", *_POSITION_ITEMS)
    encoding: saved("Encoding", "The text encoding, such as shift_jis; empty to detect it", "")

    def invoke(self, context: Context, event: Event) -> set[str]:
        is_dropped = bool(self.files or self.filepath)  # a drop has no dialog to show what Blender remembers
        for name in self.properties.bl_rna.properties.keys() if is_dropped else _PER_FILE:
            if not self.properties.is_property_set(name):
                self.properties.property_unset(name)
        if is_dropped:
            return self.execute(context)
        return self.ask_for_files(context)

    def draw(self, context: Context) -> None:
        self.draw_sections(_SECTIONS, folded=True)

    def run(self, context: Context) -> str:
        imports = import_bvh(context, self.chosen_paths(), self._options())
        for item in imports:
            self.warn(*(f"{item.name}: {warning}" for warning in item.warnings))
        self._show_guesses(context, imports)
        if len(imports) == 1:
            return f"Imported {imports[0].summary()}"
        for item in imports:
            self.report({"INFO"}, item.summary())
        return f"Imported {counted(len(imports), 'file')}"

    def _show_guesses(self, context: Context, imports: list[Import]) -> None:
        """Show in the redo panel what was worked out, as far as it is the same for all the files."""
        guesses = [
            {
                "unit": next((key.lower() for key, unit in UNITS.items() if unit.name in item.placement.guesses), None),
                "floor": f"{item.placement.lift:+.2g}" if item.placement.lift else None,
                "global_scale": item.placement.scale,
                "axis_forward": item.placement.forward,
                "axis_up": item.placement.up,
                "timing": f"{clock.fps(context.scene):.4g}",
                "first_row": 1,
                "last_row": item.file_rows,
            }
            for item in imports
        ]
        self.show_automatic(
            **{name: value for name, value in guesses[0].items() if all(each[name] == value for each in guesses)}
        )

    def _options(self) -> ImportOptions:
        stock = (self.given("use_fps_scale"), self.given("update_scene_fps"))
        use_fps_scale, update_scene_fps = _TIMINGS[self.timing] if stock == (None, None) else stock
        return self.as_dataclass(
            ImportOptions,
            global_scale=self.global_scale or None,
            unit=unless_auto(self.unit),
            axis_forward=unless_auto(self.axis_forward),
            axis_up=unless_auto(self.axis_up),
            on_floor=None if self.floor == "AUTO" else self.floor == "STAND",
            use_fps_scale=use_fps_scale,
            update_scene_fps=update_scene_fps,
            update_scene_duration=self.given("update_scene_duration"),
            encoding=self.encoding.strip() or None,
        )


class AddSample(MocapOperator):
    """Add a walking figure to try the tools on, with a wave as a second action"""

    bl_idname = "mocapsmith.add_sample"
    bl_label = "Add Sample Clip"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return None if _SAMPLES.is_dir() else "The samples come with the extension, and not with the pip package"

    def run(self, context: Context) -> str:
        (walk,) = import_bvh(context, [_SAMPLES / "walk.bvh"], ImportOptions())
        armature = walk.objects[0]
        action = armature.animation_data.action
        import_bvh(context, [_SAMPLES / "wave.bvh"], ImportOptions(target="ACTIVE"))
        switching.switch(armature, action)
        return f"Added {walk.summary()}"
