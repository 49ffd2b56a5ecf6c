"""The history of the active take, and recipes."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event
from bpy_extras.io_utils import ExportHelper, ImportHelper

from ..bridge import compat
from ..bridge.history import editing, saving
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.objects import why_read_only
from ..bridge.takes import compare, originals, switching
from ..core.errors import counted
from ..core.tools.recipe import load_recipe
from .base import ArmatureOperator, OnActiveTake
from .cleanup import last_check
from .dialogs import FromFile
from .many_takes import ON_TICKED, on_each_take, ticked_takes
from .options import unsaved

_INDEX = unsaved("Step", "The step's place in the history; the first is 0", 0)


class MuteStep(OnActiveTake):
    """Turn a step of the history off or on again, and rebuild the take"""

    bl_idname = "mocapsmith.mute_step"
    bl_label = "Mute Step"
    bl_options = {"UNDO"}

    index: _INDEX
    mute: unsaved("Mute", "Turn the step off; otherwise turn it on", True)
    # A button keeps its options while the pointer stays on it, so it cannot be told the state to go to.
    toggle: unsaved("Toggle", "Turn the step on if it is off, and off if it is on", False)
    details: unsaved("Details", "What the step does, for the tooltip", "")

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        action = "Turn this step off or on, and rebuild the take"
        return f"{properties.details}.\n{action}" if properties.details else action

    def run(self, context: Context) -> str:
        editor = editing.Editor(context, active_rig(context), self.index)
        editor.mute(not editor.step.is_muted if self.toggle else self.mute)
        last_check.forget()
        self.warn(*editor.warnings)
        return f"Rebuilt the take with{'out' * editor.step.is_muted} {editor.step.label}"


class RemoveStep(OnActiveTake):
    """Remove a step from the history, and rebuild the take"""

    bl_idname = "mocapsmith.remove_step"
    bl_label = "Remove Step"
    bl_options = {"UNDO"}

    index: _INDEX

    def run(self, context: Context) -> str:
        editor = editing.Editor(context, active_rig(context), self.index)
        editor.remove()
        last_check.forget()
        self.warn(*editor.warnings)
        return f"Removed {editor.step.label}, and rebuilt the take"


class CompareTake(ArmatureOperator):
    """Show the take as it was before its first step, or go back to the edited one"""

    bl_idname = "mocapsmith.compare_take"
    bl_label = "Compare"
    bl_options = {"UNDO"}

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        armature = active_rig(context)
        has_original = compare.is_on(armature) or originals.original_of(compat.active_action(armature))
        return why_read_only(armature, with_action=False) if has_original else "This take has not been edited"

    def run(self, context: Context) -> str:
        armature = active_rig(context)
        switching.require_no_tweak_mode(armature)
        if compare.is_on(armature):
            self.warn(*compare.end(context, armature))
            return "Showing the take after its edits"
        compare.begin(context, armature)
        return "Showing the take before its edits"


class SaveRecipe(OnActiveTake, ExportHelper):
    """Save the take's history as a recipe, to run on other takes or on a folder"""

    bl_idname = "mocapsmith.save_recipe"
    bl_label = "Save Recipe"
    bl_options = {"REGISTER"}

    filename_ext = ".toml"
    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    def invoke(self, context: Context, event: Event) -> set[str]:
        name = bpy.path.clean_name(active_rig(context).animation_data.action.name)
        self.filepath = str(Path(self.properties.filepath).parent / f"{name}.toml")
        return ExportHelper.invoke(self, context, event)

    def run(self, context: Context) -> str:
        recipe = saving.save(context, active_rig(context), path := self.output_path())
        self.warn(*recipe.warnings)
        return f"Saved {counted(len(recipe.steps), 'step')} to {path.name}"


class ApplyRecipe(FromFile, OnActiveTake, ImportHelper):
    """Run a recipe's steps on the take, and add them to its history"""

    bl_idname = "mocapsmith.apply_recipe"
    bl_label = "Apply Recipe"

    filter_glob: StringProperty(default="*.toml", options={"HIDDEN"})

    on_ticked: ON_TICKED

    def invoke(self, context: Context, event: Event) -> set[str]:
        self.on_ticked = self.on_ticked or context.window_manager.mocapsmith.on_ticked
        return super().invoke(context, event)

    def run(self, context: Context) -> str:
        recipe = load_recipe(path := Path(bpy.path.abspath(self.filepath)))
        apply = partial(editing.apply_recipe, context, active_rig(context), recipe)
        last_check.forget()
        if self.on_ticked:
            count = on_each_take(self, context, ticked_takes(context), lambda: apply()[1])
            return f"Ran {path.name} on {counted(count, 'take')}"
        added, warnings = apply()
        self.warn(*warnings)
        return f"Ran {counted(len(added), 'step')} of {path.name}"
