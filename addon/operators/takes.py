"""Playing, duplicating, deleting and exporting the takes of the active armature."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import bpy
from bpy.props import StringProperty
from bpy.types import Action, Context, Event, Object
from bpy_extras.io_utils import ExportHelper

from ..bridge.files import game_export
from ..bridge.files.game_rig import own_rate
from ..bridge.history import splitting
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.objects import why_read_only
from ..bridge.takes import copies, layers, switching, takes
from ..core.errors import MocapError, counted, listed
from ..core.formats.export_plan import PRESETS, clip_name, distinct
from .automatic import ShowsAutomatic, auto_switch
from .base import ArmatureOperator, OnActiveTake
from .options import choice, unsaved

_SUFFIXES = {"UNITY": ".fbx", "UNREAL": ".fbx", "GODOT": ".glb"}
_EACH_CALL = {"options": {"SKIP_SAVE"}}


class _Named:
    take: unsaved("Take", "The take's name; by default the one that plays", "")


class _OnTake(_Named, ArmatureOperator):
    bl_options = {"UNDO"}

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return super().why_disabled(context) or why_read_only(active_rig(context), with_action=False)

    def chosen(self, context: Context) -> Action:
        armature = active_rig(context)
        switching.require_no_tweak_mode(armature)
        found = {take.name: take for take in takes.takes_of(armature)}
        if (take := found.get(self.take) if self.take else takes.active_take(armature)) is None:
            fault = f'has no take "{self.take}"' if self.take else "plays no take"
            raise MocapError(f'"{armature.name}" {fault}; it has {listed(list(found)) if found else "none"}')
        return take


class PlayTake(_OnTake):
    """Make a take the one that the armature plays"""

    bl_idname = "mocapsmith.play_take"
    bl_label = "Play Take"

    set_range: unsaved("Set Range", "Give the scene the take's range and rate, so that a loop plays as a loop", True)

    def run(self, context: Context) -> str:
        switching.play(context, active_rig(context), self.chosen(context), sets_range=self.set_range)
        return ""


class DuplicateTake(_OnTake):
    """Copy the take with its history, and play the copy"""

    bl_idname = "mocapsmith.duplicate_take"
    bl_label = "Duplicate Take"

    def run(self, context: Context) -> str:
        copy = copies.duplicate(active_rig(context), self.chosen(context))
        switching.play(context, active_rig(context), copy, sets_range=False)
        return f'Made "{copy.name}"'


class DeleteTake(_OnTake):
    """Remove the take from the file, with its original"""

    bl_idname = "mocapsmith.delete_take"
    bl_label = "Delete Take"

    def run(self, context: Context) -> str:
        armature, take = active_rig(context), self.chosen(context)
        name, others = take.name, [each for each in takes.takes_of(armature) if each != take]
        if others and take == takes.active_take(armature) and not take.library:
            following = next((each for each in others if each.name.lower() > name.lower()), others[-1])
            switching.play(context, armature, following, sets_range=context.window_manager.mocapsmith.sets_range)
        copies.delete(context, armature, take)
        return f'Deleted "{name}"'


class SplitTake(OnActiveTake):
    """Cut the take into new ones at the timeline's markers, or else at its own. Each has its first marker's name"""

    bl_idname = "mocapsmith.split_take"
    bl_label = "Split"
    bl_options = {"UNDO"}

    def run(self, context: Context) -> str:
        pieces, warnings = splitting.split(context, active_rig(context))
        self.warn(*warnings)
        return f"Made {counted(len(pieces), 'take')}: {listed([piece.name for piece in pieces])}"


def _to_export(armature: Object) -> list[Action]:
    return takes.ticked(armature) or list(filter(None, [layers.base_take(armature) or takes.active_take(armature)]))


class ExportTakes(ShowsAutomatic, ArmatureOperator, ExportHelper):
    """Save the character with its ticked takes, or else with the one that plays, for a game engine"""

    bl_idname = "mocapsmith.export_takes"
    bl_label = "Export Takes"
    bl_options = {"PRESET"}

    filename_ext = ".glb"
    filter_glob: StringProperty(default="*.glb;*.fbx", options={"HIDDEN"})

    preset: choice(
        "For",
        "The engine to write for",
        ("PLAIN", "Any Program", "Everything stays where it is in the scene"),
        ("UNITY", "Unity", "FBX in metres with Y up. Captures start at the origin, and a root bone has the travel"),
        (
            "UNREAL",
            "Unreal",
            "FBX in centimetres with Z up. Captures start at the origin, and a root bone has the travel",
        ),
        ("GODOT", "Godot or Web", "GLB. Captures play in place at the origin"),
        **_EACH_CALL,
    )
    file_format: choice(
        "Format",
        "The format for a file name that has no ending",
        ("GLB", "GLB", "Binary glTF"),
        ("FBX", "FBX", "Autodesk's FBX"),
        **_EACH_CALL,
    )
    one_each: unsaved("One File Each", "Write a file for each take, named after this file and the take", False)
    mesh: unsaved("Mesh", "Write the character's meshes; otherwise only its skeleton", True)
    deform_only: unsaved("Deform Bones Only", "Leave out the bones that deform nothing, such as controls", True)
    travel: choice(
        "Travel",
        "What becomes of the way that the figure goes",
        ("PRESET", "As the Engine Likes", "On a root bone for Unity and Unreal, in place for Godot, and else kept"),
        ("KEEP", "Keep", "It stays where it is"),
        ("IN_PLACE", "In Place", "It is removed"),
        ("ROOT", "On a Root Bone", "It goes to the root bone, which is added if there is none"),
        **_EACH_CALL,
    )
    fps: unsaved("Frame Rate", "Frames per second; at 0, each take's own", 0.0, min=0.0, max=1000.0)
    auto_fps: auto_switch("fps", 30.0)
    shown: StringProperty(description="For the dialog's own use", options={"HIDDEN", "SKIP_SAVE"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.filepath = str(
            Path(self.properties.filepath or bpy.data.filepath).parent / bpy.path.clean_name(active_rig(context).name)
        )
        self.check(context)
        with suppress(MocapError):  # the export itself says what is wrong
            if len(rates := {own_rate(context, take) for take in _to_export(active_rig(context))}) == 1:
                self.show_automatic(fps=rates.pop())
        return ExportHelper.invoke(self, context, event)

    def check(self, context: Context) -> bool:
        """Keep the engine, the format and the file's ending in step, whichever of them was changed last."""
        typed, (preset, _, file_format) = self.filepath, self.shown.partition(" ")
        suffix = Path(typed).suffix.lower()
        if preset != self.preset and self.preset in _SUFFIXES:
            self.file_format = _SUFFIXES[self.preset][1:].upper()
        elif file_format == self.file_format and suffix in game_export.SUFFIXES:
            self.file_format = suffix[1:].upper()
        if bpy.path.basename(typed):
            stem = typed[: -len(suffix)] if suffix in game_export.SUFFIXES else typed
            self.filepath = f"{stem}.{self.file_format.lower()}"
        self.shown = f"{self.preset} {self.file_format}"
        return self.filepath != typed

    def draw(self, context: Context) -> None:
        armature = active_rig(context)
        for take in _to_export(armature) if armature and armature.pose else ():
            self.layout.label(text=take.name, icon="ACTION")
        self.draw_sections({"": ["preset", "file_format", "one_each", "mesh", "deform_only", "travel", "fps"]})

    def run(self, context: Context) -> str:
        armature, path, preset = active_rig(context), self._path(), PRESETS[self.preset]
        chosen = _to_export(armature)
        names = distinct(clip_name(take.name, armature.name, path.stem) for take in chosen)
        named = dict(zip(names, chosen, strict=True)) or ({path.stem: None} if reading.played_range(armature) else {})
        travel = preset.travel if self.travel == "PRESET" else self.travel
        options = replace(preset, mesh=self.mesh, deform_only=self.deform_only, travel=travel, fps=self.fps)
        export = game_export.Export.read(context, armature, named, options, path.suffix.lower())
        parts = export.apart(path) if self.one_each and named else {path: export}
        for target, part in parts.items():
            with self.saving(target) as temporary:
                part.write(context, temporary)
        self.warn(*(warning[0].upper() + warning[1:] for warning in export.warnings(context)))
        what = f"{counted(len(named), 'take')} on {counted(len(export.skeleton), 'bone')}"
        return f"Exported {what} to {listed([target.name for target in parts], 3)}"

    def _path(self) -> Path:
        path = self.output_path()
        if not path.suffix:
            return path.with_suffix(
                f".{self.file_format.lower()}" if self.given("file_format") else _SUFFIXES.get(self.preset, ".glb")
            )
        if path.suffix.lower() not in game_export.SUFFIXES:
            raise MocapError(f"Export Takes writes .glb and .fbx, and not {path.suffix}; change the file's ending")
        return path
