"""Retargeting, and the bone map."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import CollectionProperty, StringProperty
from bpy.types import Context, Event, Object, OperatorFileListElement
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..bridge import compat, first_steps
from ..bridge.commit import retargeting
from ..bridge.rig import bone_maps, choosing, reading, rigify
from ..bridge.rig.choosing import active_rig, armature_behind
from ..bridge.scene import clock, objects
from ..bridge.takes import compare, origins, rates, source_clips, switching
from ..bridge.takes.characters import Character
from ..bridge.takes.origins import Origin
from ..bridge.takes.source_clips import SourceClip
from ..core.errors import MocapError, counted, listed
from ..core.formats.bone_maps import load_map, save_map
from ..core.formats.markers import READERS
from ..core.model.clip import Clip
from ..core.model.skeleton import Skeleton
from ..core.retarget import Row, map_bones
from ..core.tools.retarget import RetargetOptions
from ..core.tools.steps import Step
from .base import ArmatureOperator, EditOperator
from .dialogs import AfterDialog, FromFile
from .options import choice, performer_names, unsaved
from .tools import given_options, with_options

_Options: Any = with_options(RetargetOptions)


_SOURCE = unsaved(
    "Source",
    "The armature that has the motion; by default the other selected one, or the only capture",
    "",
    search=performer_names,
)


def _source_armature(context: Context, name: str, character: Object) -> Object:
    """Return the armature of that name, or else the one that is plainly meant."""
    if (source := objects.find_object(name) if name else choosing.usual_performer(context, character)) is None:
        raise MocapError("No source was given; choose the armature that has the motion")
    if source.type != "ARMATURE" or source == character or not source.data.bones:
        remedy = "choose another armature, and make the character active"
        raise MocapError(f'"{source.name}" cannot be the source; {remedy}')
    return source


class _Retargeting(_Options, ArmatureOperator):
    map_file: unsaved(
        "Map File", "A bone map to use instead of the character's own, or an automatic one", "", subtype="FILE_PATH"
    )
    replace: unsaved("Replace", "Replace the earlier try from the same source, unless that was edited", True)
    character: unsaved("Character", "The armature that gets the motion; by default the active one", "")

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return None if active_rig(context) is None and choosing.characters(context) else super().why_disabled(context)

    def chosen_character(self, context: Context) -> Object:
        armature = objects.find_object(self.character) if self.character else active_rig(context)
        armature = armature or choosing.usual_character(context)
        if armature is None or armature.type != "ARMATURE" or armature.name not in context.view_layer.objects:
            raise MocapError("No character was given; click the one that should get the motion")
        return armature

    def mapped(self, armature: Object, source: SourceClip, origin: Origin) -> Origin:
        map_file = self.map_file and bpy.path.abspath(self.map_file)
        return first_steps.with_map(origin, source, armature, map_file, self._warnings)

    def make_actions(self, context: Context, sources: list[tuple[SourceClip, Origin]]) -> str:
        armature = self.chosen_character(context)
        if armature.library or (armature.animation_data and armature.animation_data.use_tweak_mode):
            raise MocapError(f'"{armature.name}" cannot take a new action; make it local, and leave NLA tweak mode')
        if armature.animation_data and any(track.is_solo for track in armature.animation_data.nla_tracks):
            raise MocapError(f'A solo NLA track of "{armature.name}" would hide the new take; turn Solo off')
        step = Step(origins.RETARGET, given_options(self.properties, RetargetOptions))
        sources = [(source, self.mapped(armature, source, replace(origin, step=step))) for source, origin in sources]
        self.warn(*compare.end(context, armature))
        character, replaced = Character.read(context, armature), 0
        made = retargeting.add_takes(context, character, sources)
        actions, results = [action for action, _ in made], [result for _, result in made if result]
        for action, (source, _) in zip(actions, sources, strict=True):
            if self.replace and origins.replace_earlier_try(armature, action):
                replaced += 1
            elif self.replace and source.name not in bpy.data.actions:
                action.name = source.name
        if self.character and armature != active_rig(context):
            objects.select_only(context, [armature])
        elif armature_behind(context.view_layer.objects.active) != armature:
            context.view_layer.objects.active = armature
        if self.replace and context.window_manager.mocapsmith.sets_range:
            switching.play(context, armature, actions[-1], sets_range=True)
        self.warn(*dict.fromkeys(note for result in results for note in result.notes))
        what = f'"{actions[0].name}"' if len(actions) == 1 else counted(len(actions), "action")
        done = f"Made {what}" + (
            " again" if replaced == len(actions) else f", {replaced} of them again" * bool(replaced)
        )
        return ": ".join(filter(None, [done, retargeting.summary(context, character, results)]))


class Retarget(_Retargeting):
    """Make the active armature perform another's motion, in a new action"""

    bl_idname = "mocapsmith.retarget"
    bl_label = "Retarget"

    source: _SOURCE
    all_actions: unsaved("All Actions", "Retarget every action that fits the source, and not only what it plays", False)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["source", "all_actions", "replace", *RetargetOptions.options, "map_file"]})

    def run(self, context: Context) -> str:
        source = _source_armature(context, self.source, self.chosen_character(context))
        self.source = source.name
        if self.options.is_repeat:  # the sidebar follows the redo panel
            context.window_manager.mocapsmith.performer = source.name
        actions = list(source_clips.actions_for(source)) if self.all_actions else [None]
        if not actions:
            raise MocapError(f'No action fits "{source.name}"; import some motion for it')
        return self.make_actions(context, [first_steps.of_action(context, source, action) for action in actions])

    def mapped(self, armature: Object, source: SourceClip, origin: Origin) -> Origin:
        """A map that does not fit the one source is a mistake, which is then named."""
        if (rows := bone_maps.load(armature)) and not self.map_file:
            return replace(origin, rows=list(map(list, rows)))
        return super().mapped(armature, source, origin)


class RetargetFiles(AfterDialog, _Retargeting, ImportHelper):
    """Make the active armature perform BVH, marker or SMPL files, each in a new action"""

    bl_idname = "mocapsmith.retarget_files"
    bl_label = "Add Takes"

    directory: unsaved("Folder", "The folder of the files", "", subtype="DIR_PATH", is_hidden=True)
    files: CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})
    filter_glob: StringProperty(default="*.bvh", options={"HIDDEN"})
    drop_calibration: unsaved("Drop T-Pose", "Leave out a calibration pose on the first frame", True)

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.filter_glob = ";".join(f"*{suffix}" for suffix in (".bvh", *READERS))
        return self.execute(context) if self.files else self.ask_for_files(context)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["replace", "drop_calibration", *RetargetOptions.options, "map_file"]})

    def run(self, context: Context) -> str:
        sources, notes = list[tuple[SourceClip, Origin]](), defaultdict[str, list[str]](list)
        # As on import, a scene with no animation takes the first file's rate.
        takes_rate = not clock.has_animation(context.scene)
        fps = None if takes_rate else clock.fps(context.scene)
        for path in clock.with_progress(context, paths := self.chosen_paths()):
            try:
                source, origin, note = first_steps.of_file(path, fps, self.drop_calibration, self._warnings)
            except MocapError as error:
                if path == paths[-1] and not sources:
                    raise
                self.warn(f"Left out {error}")
                continue
            fps = source.clip.fps
            notes[note].append(path.name)
            sources.append((source, origin))
        report = self.make_actions(context, sources)
        if takes_rate and fps:
            rates.set_scene_rate(context.scene, fps)
        return "; ".join([report, *(f"{note} of {listed(names, 3)}" for note, names in notes.items() if note)])


class MapBones(EditOperator):
    """Pair the source's bones with the character's, in a list that can be corrected"""

    bl_idname = "mocapsmith.map_bones"
    bl_label = "Map Bones"
    edits_action = False

    source: _SOURCE

    def run(self, context: Context) -> str:
        skeleton, clip = self._source(context)
        target = source_clips.plain_skeleton(context, active_rig(context))
        rows = map_bones(skeleton, target, clip)
        if not any(row.source and row.target for row in rows):
            # No humanoid: start from the names that the two share.
            shared = set(skeleton.names)
            rows = [Row("", name if name in shared else "", name, name not in shared) for name in target.names]
        bone_maps.save(active_rig(context), rows)
        return f"Mapped {counted(len(rows), 'bone')}, with {sum(row.is_doubtful for row in rows)} to check"

    def _source(self, context: Context) -> tuple[Skeleton, Clip | None]:
        """Return the source that is named, or else that of the take which plays, or the one that is plainly meant."""
        armature = active_rig(context)
        is_chosen = self.source or any(obj.pose and obj != armature for obj in context.view_layer.objects.selected)
        if not is_chosen and (found := first_steps.source_of(context, armature, [])):
            return found[0].skeleton, found[0].clip
        source = _source_armature(context, self.source, armature)
        if not reading.played_range(source):
            return source_clips.plain_skeleton(context, source), None
        played = source_clips.from_armature(context, source)
        return played.skeleton, played.clip


class EditBoneMap(EditOperator):
    """Add a row to the bone map, remove the selected one, or clear the map so that it is automatic again"""

    bl_idname = "mocapsmith.edit_bone_map"
    bl_label = "Edit Bone Map"
    edits_action = False
    bl_options = {"UNDO", "INTERNAL"}

    change: choice(
        "Change",
        "What to do",
        ("ADD", "Add", "Add a row"),
        ("REMOVE", "Remove", "Remove the selected row"),
        ("CLEAR", "Clear", "Remove all rows"),
    )

    def run(self, context: Context) -> str:
        armature = active_rig(context)
        rows, active = bone_maps.load(armature) or [], armature.mocapsmith_map.active
        changed = {"ADD": [*rows, Row("", "", "")], "REMOVE": rows[:active] + rows[active + 1 :], "CLEAR": []}
        bone_maps.save(armature, changed[self.change])
        if self.change == "ADD":
            armature.mocapsmith_map.active = len(rows)
        return ""


class SelectMapRow(ArmatureOperator):
    """Choose this row of the bone map, and select its two bones"""

    bl_idname = "mocapsmith.select_map_row"
    bl_label = "Select Row"
    bl_options = {"UNDO", "INTERNAL"}

    index: unsaved("Row", "The row's place in the map", 0)
    source: _SOURCE

    def run(self, context: Context) -> str:
        armature = active_rig(context)
        row = armature.mocapsmith_map.rows[self.index]
        armature.mocapsmith_map.active = self.index
        for owner, name in ((armature, row.target), (bpy.data.objects.get(self.source), row.source)):
            if owner and owner.pose:
                bone = owner.data.bones.get(rigify.bone_for(owner, name))
                compat.select_bones(owner, {bone.name} if bone else set())
                owner.data.bones.active = bone
        return ""


class SaveBoneMap(ArmatureOperator, ExportHelper):
    """Save the bone map as JSON"""

    bl_idname = "mocapsmith.save_bone_map"
    bl_label = "Save Bone Map"
    bl_options = {"REGISTER"}

    filename_ext = ".json"
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        if (rows := bone_maps.load(active_rig(context))) is None:
            raise MocapError("There is no bone map to save; use Map Bones first")
        with self.saving(path := self.output_path()) as temporary:
            save_map(temporary, rows)
        return f"Saved {counted(len(rows), 'row')} to {path.name}"


class LoadBoneMap(FromFile, EditOperator, ImportHelper):
    """Load a bone map from JSON"""

    bl_idname = "mocapsmith.load_bone_map"
    bl_label = "Load Bone Map"
    edits_action = False

    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def run(self, context: Context) -> str:
        rows = load_map(bpy.path.abspath(self.filepath))
        bone_maps.save(active_rig(context), rows)
        return f"Loaded {counted(len(rows), 'row')}"
