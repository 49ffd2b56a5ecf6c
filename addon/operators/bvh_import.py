"""File > Import > Motion Capture."""

from pathlib import Path

from bpy.props import BoolProperty, CollectionProperty, EnumProperty, FloatProperty, IntProperty, StringProperty
from bpy.types import Context, Event, OperatorFileListElement

from ..bridge import compat
from ..bridge.files.bvh_import import ImportOptions, import_bvh
from ..core.anatomy.figure import UNIT_KEYS
from ..core.errors import counted
from .base import MocapOperator
from .options import EULER_ITEMS, axis_option, chosen_paths, draw_sections, unless_auto

_POSITION_ITEMS = (
    ("AUTO", "Auto", "Add where the values sit near zero beside an offset that does not, and else replace"),
    ("REPLACE", "Replace Offset", "Position channels are the whole position, as in most files"),
    ("ADD", "Add to Offset", "Position channels are changes from the offset, as in MakeHuman's files"),
)
# (use_fps_scale, update_scene_fps): the stock keywords, which have no "automatic" state for a dialog to show.
_TIMINGS = {"AUTO": (None, None), "SCENE": (None, False), "CLIP": (None, True), "ROWS": (False, False)}
_SECTIONS = {
    "": ["target", "rotate_mode"],
    "Size and Axes": ["unit", "global_scale", "axis_forward", "axis_up", "floor"],
    "Time": ["frame_start", "timing", "first_row", "last_row", "drop_calibration", "use_cyclic"],
    "Dialect": ["root_position", "joint_position", "encoding"],
}
_SAMPLES = Path(__file__).resolve().parents[2] / "sample_rigs"
_FOR_SCRIPTS = {"HIDDEN", "SKIP_SAVE"}
_PER_FILE = ("frame_start", "root_position", "joint_position", "encoding")  # not SKIP_SAVE, so presets hold them


class ImportBvh(MocapOperator):
    """Load BVH motion capture, upright, at human size and at its true speed"""

    bl_idname = "mocapsmith.import_bvh"
    bl_label = "Import BVH"
    bl_options = {"REGISTER", "UNDO", "PRESET"}

    filepath: StringProperty(subtype="FILE_PATH", options=_FOR_SCRIPTS)
    directory: StringProperty(subtype="DIR_PATH", options=_FOR_SCRIPTS)
    files: CollectionProperty(type=OperatorFileListElement, options=_FOR_SCRIPTS)
    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})

    target: EnumProperty(
        name="Target",
        description="What to put the motion on",
        items=(
            ("ARMATURE", "New Armature", "Make an armature for each file"),
            ("OBJECT", "Empties", "Make an empty for each joint"),
            ("ACTIVE", "Active Armature", "Add an action to the active armature, whose bones have the file's names"),
        ),
    )
    rotate_mode: EnumProperty(
        name="Rotation",
        description="The rotation mode of new bones",
        items=(
            ("QUATERNION", "Quaternion", "Key quaternions"),
            ("NATIVE", "Euler (Native)", "Key Euler angles, in the order that each joint has in the file"),
            *EULER_ITEMS,
        ),
        default="NATIVE",
    )
    unit: EnumProperty(
        name="Unit",
        description="The file's unit of length",
        items=(
            ("AUTO", "Auto", "Guess from the length of the legs"),
            *((key, name[0].upper() + name[1:], f"Lengths are in {name}") for key, name in UNIT_KEYS.items()),
        ),
    )
    global_scale: FloatProperty(
        name="Scale",
        description="Multiply the file's lengths by this, or go by the unit at 0",
        min=0.0,
        max=1e6,
        precision=4,
    )
    axis_forward: axis_option("Forward", "The file's axis that becomes Blender's Y")
    axis_up: axis_option("Up", "The file's axis that becomes Blender's Z")
    floor: EnumProperty(
        name="Floor",
        description="Whether to move a figure that floats or is sunk onto the floor",
        items=(
            ("AUTO", "Auto", "Stand it on the floor, unless a scale or an up axis is given"),
            ("STAND", "Stand on Floor", "Raise or lower the object until its feet are on the floor"),
            ("KEEP", "As in File", "Keep the file's own heights"),
        ),
    )

    frame_start: IntProperty(name="Start Frame", description="The scene frame that the clip begins on", default=1)
    timing: EnumProperty(
        name="Frame Rate",
        description="How the clip's rate meets the scene's",
        items=(
            ("AUTO", "Auto", "A scene with no animation takes the clip's rate; any other keeps its own"),
            ("SCENE", "Keep Scene's", "Resample the clip to play at true speed"),
            ("CLIP", "Use Clip's", "Set the scene to the clip's rate"),
            ("ROWS", "Row per Frame", "Put one row on each frame, whatever that does to the speed"),
        ),
    )
    use_fps_scale: BoolProperty(
        name="Scale FPS", description="Key each row at its true time, or if off on a frame each", options=_FOR_SCRIPTS
    )
    update_scene_fps: BoolProperty(
        name="Update Scene FPS", description="Set the scene to the clip's rate", options=_FOR_SCRIPTS
    )
    update_scene_duration: BoolProperty(
        name="Update Scene Duration", description="Lengthen the scene to hold the clip", options=_FOR_SCRIPTS
    )
    first_row: IntProperty(
        name="First Row",
        description="The first of the file's frames to load, counted from 1",
        min=0,
        options={"SKIP_SAVE"},
    )
    last_row: IntProperty(
        name="Last Row", description="The last of the file's frames to load, or 0 for all", min=0, options={"SKIP_SAVE"}
    )
    drop_calibration: BoolProperty(name="Drop T-Pose", description="Leave out a calibration pose on the first frame")
    use_cyclic: BoolProperty(name="Loop", description="Repeat the clip before and after its keys")

    root_position: EnumProperty(
        name="Root", description="What the root's position channels mean", items=_POSITION_ITEMS
    )
    joint_position: EnumProperty(
        name="Joints", description="What other joints' position channels mean", items=_POSITION_ITEMS
    )
    encoding: StringProperty(name="Encoding", description="The text encoding, such as shift_jis; empty to detect it")

    def invoke(self, context: Context, event: Event) -> set[str]:
        is_dropped = bool(self.files or self.filepath)  # a drop has no dialog to show what Blender remembers
        for name in self.properties.bl_rna.properties.keys() if is_dropped else _PER_FILE:
            if not self.properties.is_property_set(name):
                self.properties.property_unset(name)
        if is_dropped:
            return self.execute(context)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def draw(self, context: Context) -> None:
        draw_sections(self, _SECTIONS)

    def run(self, context: Context) -> str:
        imports = import_bvh(context, chosen_paths(self), self._options())
        for item in imports:
            for warning in item.warnings:
                self.warn(f"{item.name}: {warning}")
        if len(imports) == 1:
            return f"Imported {imports[0].summary()}"
        for item in imports:
            self.report({"INFO"}, item.summary())
        return f"Imported {counted(len(imports), 'file')}"

    def _options(self) -> ImportOptions:
        stock = (self.given("use_fps_scale"), self.given("update_scene_fps"))
        use_fps_scale, update_scene_fps = _TIMINGS[self.timing] if stock == (None, None) else stock
        return ImportOptions(
            target=self.target,
            global_scale=self.global_scale or None,
            unit=UNIT_KEYS.get(self.unit),
            axis_forward=unless_auto(self.axis_forward),
            axis_up=unless_auto(self.axis_up),
            on_floor=None if self.floor == "AUTO" else self.floor == "STAND",
            frame_start=self.frame_start,
            use_fps_scale=use_fps_scale,
            update_scene_fps=update_scene_fps,
            update_scene_duration=self.given("update_scene_duration"),
            use_cyclic=self.use_cyclic,
            rotate_mode=self.rotate_mode,
            root_position=self.root_position,
            joint_position=self.joint_position,
            first_row=self.first_row,
            last_row=self.last_row,
            drop_calibration=self.drop_calibration,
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
        armature.animation_data.action.use_fake_user = True
        compat.assign_action(armature, action)
        return f"Added {walk.summary()}"
