"""The panel at the top of the tab: the usual way from a capture to a game, with the next step marked."""

from typing import Any, NamedTuple

from bpy.types import Context, Object, UILayout

from ..bridge.markers.storage import is_markers
from ..bridge.rig import choosing
from ..bridge.rig.choosing import active_rig
from . import handles, summary
from .character import chosen_source, retarget_options
from .common import MocapPanel, button

_ENGINES = (("UNITY", "Unity"), ("UNREAL", "Unreal"), ("GODOT", "Godot"))
_FIXES = {"fix_all", "lock_feet"}  # a take with one of these in its history has been cleaned up
_STEPS = {  # the buttons that may be marked, each with its heading and its advice
    "import_bvh": (1, "Next: import a capture"),
    "retarget_files": (1, "Next: add captures"),
    "solve_markers": (1, "Next: solve the markers"),
    "import_character": (2, "Next: add a character"),
    "retarget": (2, "Next: retarget"),
    "choose_source": (2, "Next: choose a capture"),
    "skin": (2, "Next: skin the mesh"),
    "fix_all": (3, "Next: fix the take"),
    "export_takes": (4, "Next: export"),
}


class Workflow(NamedTuple):
    """This says how far the scene has come on the usual way."""

    character: Object | None  # the armature with meshes that the panel works for
    source: Object | None
    next_button: str


def progress(context: Context) -> Workflow:
    character = choosing.usual_character(context)
    target = character or active_rig(context)
    source = target and chosen_source(context, target)
    return Workflow(character, source, _next_button(context, character, source))


def _next_button(context: Context, character: Object | None, source: Object | None) -> str:
    rig = active_rig(context)
    facts = summary.of(rig) if rig else summary.Summary()
    if is_markers(context.view_layer.objects.active):
        return "solve_markers"
    if rig and (facts.steps or (rig == character and facts.origin)):
        return "export_takes" if any(step.tool in _FIXES and not step.is_muted for step in facts.steps) else "fix_all"
    if character:
        return "retarget" if source else "choose_source" if choosing.captures(context, character) else "retarget_files"
    if rig and not facts.span and any(obj.type == "MESH" for obj in context.selected_objects):
        return "skin"
    return "import_character" if facts.span or choosing.usual_performer(context, None) else "import_bvh"


class StartPanel(MocapPanel):
    bl_idname = "MOCAPSMITH_PT_start"
    bl_label = "Capture to Game"

    def draw(self, context: Context) -> None:
        layout, (dressed, source, marked) = self.layout, progress(context)
        character = dressed or active_rig(context)
        onto = retarget_options(context) | {"character": character.name if character else ""}
        has_capture = bool(source or marked == "choose_source" or (character and summary.of(character).origin))
        is_done = has_capture, dressed is not None, marked == "export_takes", False

        def step(number: int, title: str) -> UILayout:
            column, (following, advice) = layout.column(align=True), _STEPS[marked]
            icon = "FORWARD" if number == following else "CHECKMARK" if is_done[number - 1] else "BLANK1"
            column.label(text=f"{number}  {advice if number == following else title}", icon=icon)
            return column.row(align=True)

        def mark(row: UILayout, name: str, text: str, **options: Any) -> None:
            button(row, name, text, depress=name == marked, **options)

        row = step(1, "Import")
        mark(row, "import_bvh", "BVH")
        button(row, "import_markers", "Markers")
        if marked == "solve_markers":
            mark(row, "solve_markers", "Solve")
        else:
            mark(row, "retarget_files", "Add Takes", **onto)
        button(row, "add_sample", "", "ARMATURE_DATA")
        row = step(2, "Character")
        mark(row, "import_character", "Import")
        row = row.row(align=True)
        if marked == "choose_source":
            row.prop(context.window_manager.mocapsmith, "performer", text="", icon="OUTLINER_OB_ARMATURE")
        elif marked == "skin":
            mark(row, "skin", "Skin")
        else:
            row.enabled = bool(source)
            mark(row, "retarget", "Retarget", source=source.name if source else "", **onto)
        row = step(3, "Fix")
        mark(row, "fix_all", "Fix All", terrain=context.window_manager.mocapsmith.terrain)
        button(row, "loop")
        handles.draw_button(context, row)
        row = step(4, "Export")
        for preset, text in _ENGINES:
            mark(row, "export_takes", text, preset=preset)
