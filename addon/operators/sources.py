"""Making takes again from their first step."""

from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event

from ..bridge import compat, first_steps
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import objects
from ..bridge.takes import origins
from ..bridge.takes.origins import Origin
from ..core.errors import counted
from ..core.tools.retarget import RetargetOptions
from .base import EditOperator, OnActiveTake
from .cleanup import last_check
from .many_takes import on_each_take
from .options import unsaved
from .tools import given_options, with_options

_Options: Any = with_options(RetargetOptions)
_FURTHER = {origins.IMPORT: ("first_row", "last_row", "drop_calibration"), origins.SOLVE: ("subject",)}


class UpdateTakes(EditOperator):
    """Make every take again from its source, with its edits, for the rig, its mesh and the bone map as they are now"""

    bl_idname = "mocapsmith.update_takes"
    bl_label = "Update Takes"
    bl_options = {"UNDO"}

    def run(self, context: Context) -> str:
        armature = active_rig(context)
        last_check.forget()
        work = first_steps.Update(context, armature).run
        return f"Updated {counted(on_each_take(self, context, first_steps.in_order_of_need(armature), work), 'take')}"


class ChangeSource(_Options, OnActiveTake):
    """Make the take again from another source, or with other options, and play its edits on that"""

    bl_idname = "mocapsmith.change_source"
    bl_label = "Change Source"
    bl_options = {"UNDO"}

    filepath: unsaved("File", "A BVH, marker or SMPL file; by default the source stays", "", subtype="FILE_PATH")
    source: unsaved("Object", "An armature or markers, in place of a file; by default the source stays", "")
    map_file: unsaved(
        "Map File", "A bone map in place of the character's; by default as it was", "", subtype="FILE_PATH"
    )
    drop_calibration: unsaved("Drop T-Pose", "Leave out a file's calibration pose; by default as it was", True)
    first_row: unsaved("First Row", "Of an import, the first of the file's frames; by default as it was", 0, min=0)
    last_row: unsaved("Last Row", "Of an import, the last of them; by default as it was", 0, min=0)
    subject: unsaved("Subject", "Of a solve, the one to solve; by default as it was", "")

    def _origin(self, context: Context) -> Origin | None:
        return Origin.load(compat.active_action(active_rig(context)))

    def invoke(self, context: Context, event: Event) -> set[str]:
        if (origin := self._origin(context)) is None:
            return self.execute(context)
        shown = origin.step.options | {"map_file": origin.map_file or None}
        shown["drop_calibration"] = origin.input.get("drop_calibration", not origin.file or origin.is_retargeted)
        for name in (name for name in self._shown(origin) if shown.get(name) is not None):
            setattr(self, name, shown[name])
        return context.window_manager.invoke_props_dialog(self, width=400)

    def _shown(self, origin: Origin) -> list[str]:
        retargeting = ["drop_calibration"] * bool(origin.file) + ["map_file", *RetargetOptions.options]
        return list(_FURTHER.get(origin.step.tool, retargeting))

    def draw(self, context: Context) -> None:
        if origin := self._origin(context):
            self.layout.label(text=origin.label, translate=False)
            self.draw_sections(
                {"": ["filepath", "source", *self._shown(origin)]}, {"source": (context.scene, "objects")}
            )

    def run(self, context: Context) -> str:
        armature, given = active_rig(context), given_options(self.properties, RetargetOptions)
        given |= {
            name: self.given(name) for names in _FURTHER.values() for name in names if self.given(name) is not None
        }
        source = Path(bpy.path.abspath(self.filepath)) if self.filepath else None
        source = objects.find_object(self.source) if self.source else source
        map_file = self.given("map_file") and bpy.path.abspath(self.map_file)
        last_check.forget()
        self.warn(*first_steps.change(context, armature, source, map_file, given))
        return f'Made "{armature.animation_data.action.name}" again'
