"""Working on many takes at once: ticking and renaming them, and running a tool on each."""

import re
from collections.abc import Callable, Sequence

from bpy.types import Action, Context, Event

from ..bridge.fcurves.actions import TICK
from ..bridge.rig.choosing import active_rig
from ..bridge.scene import clock
from ..bridge.scene.objects import why_read_only
from ..bridge.takes import layers, switching, takes
from ..core.errors import MocapError, counted
from .base import ArmatureOperator, MocapOperator
from .options import choice, unsaved

ON_TICKED = unsaved("On Ticked Takes", "Run it on every ticked take, and not on the one that plays", False)


def ticked_takes(context: Context) -> list[Action]:
    if not (chosen := takes.ticked(active_rig(context))):
        raise MocapError("No take is ticked; tick some in the Takes panel")
    return chosen


def on_each_take(
    operator: MocapOperator, context: Context, chosen: Sequence[Action], work: Callable[[], Sequence[str]]
) -> int:
    """Do `work`, which returns warnings, while each take plays. Return on how many it worked, which is at least one."""
    armature, faults = active_rig(context), list[str]()
    for take in clock.with_progress(context, chosen):
        name = take.name
        try:
            with switching.playing(context, armature, take):
                if reason := why_read_only(armature):
                    raise MocapError(reason)
                operator.warn(*(f'"{name}": {warning}' for warning in work()))
        except MocapError as error:
            faults.append(f'"{name}" stays as it was. {error}')
    if len(faults) == len(chosen):
        raise MocapError(faults[0] if faults else f'"{armature.name}" has no takes; add some first')
    operator.warn(*faults)
    return len(chosen) - len(faults)


class TickTakes(ArmatureOperator):
    """Tick all the takes, or none"""

    bl_idname = "mocapsmith.tick_takes"
    bl_label = "Tick All"
    bl_options = {"UNDO"}

    which: choice(
        "Takes",
        "Which to tick",
        ("TOGGLE", "Toggle", "All, or none if all are ticked"),
        ("ALL", "All", "Tick all takes"),
        ("NONE", "None", "Tick none"),
        options={"SKIP_SAVE"},
    )

    def run(self, context: Context) -> str:
        armature = active_rig(context)
        own = [take for take in takes.takes_of(armature) if not (take.library or layers.is_layer(armature, take))]
        is_on = self.which == "ALL" or (self.which == "TOGGLE" and not all(getattr(take, TICK) for take in own))
        for take in own:
            setattr(take, TICK, is_on)
        return ""


class RenameTakes(ArmatureOperator):
    """Rename the ticked takes by a pattern, or all of them if none is ticked"""

    bl_idname = "mocapsmith.rename_takes"
    bl_label = "Rename Takes"

    pattern: unsaved("Pattern", "The new name, in which * is the old one, and ## the take's number", "*")
    find: unsaved("Find", "Text to replace in the old name", "")
    replace: unsaved("Replace", "The text to put in its place", "")

    def invoke(self, context: Context, event: Event) -> set[str]:
        return context.window_manager.invoke_props_dialog(self)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["pattern", "find", "replace"]})

    def run(self, context: Context) -> str:
        chosen = takes.ticked(active_rig(context)) or takes.takes_of(active_rig(context))
        names = {take: self._name(take.name, number) for number, take in enumerate(chosen, 1)}
        return f"Renamed {counted(takes.rename(names), 'take')}"

    def _name(self, old: str, number: int) -> str:
        old = old.replace(self.find, self.replace) if self.find else old
        return re.sub(r"\*|#+", lambda mark: old if mark[0] == "*" else f"{number:0{len(mark[0])}}", self.pattern)
