"""What all operators share: errors become reports, and a disabled button says why."""

import json
import re
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import fields
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Context, Event, Operator

from ..bridge import compat
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.scene.objects import why_read_only
from ..bridge.takes import compare, renames, surroundings
from ..core.errors import MocapError, listed
from ..core.formats import ledger
from ..core.math.vec import Floats
from ..core.model.frames import frames_between
from ..core.tools import declaration
from .automatic import draw_option
from .options import property_of, unsaved


def _without_flags(message: str) -> str:
    """Return a message of the core without its hints for the command line, such as "(--sync)"."""
    return re.sub(r" \(--[a-z-]+\)", "", message)


class MocapOperator(Operator):
    bl_options = {"REGISTER", "UNDO"}

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        """Return the reason why the operator cannot run now, or None if it can."""
        return None

    def run(self, context: Context) -> str:
        """Do the work, and return the line to report."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        if reason := cls.why_disabled(context):
            cls.poll_message_set(reason)
        return not reason

    def execute(self, context: Context) -> set[str]:
        self._warnings: list[str] = []
        try:
            renames.follow()
            message = self.run(context)
            renames.follow(active_rig(context))
        except MocapError as error:
            self._tell_warnings()
            self.report({"ERROR"}, _without_flags(str(error)))
            return {"CANCELLED"}
        if message:
            self.report({"INFO"}, message)
        self._tell_warnings()
        return {"FINISHED"}

    def warn(self, *messages: str) -> None:
        """Report these after the result, since the status bar shows only the last line."""
        self._warnings += messages

    def _tell_warnings(self) -> None:
        for warning in self._warnings:
            self.report({"WARNING"}, _without_flags(warning))

    def given(self, name: str) -> Any:
        """Return the option's value if the caller set it, and else None."""
        return getattr(self, name) if self.properties.is_property_set(name) else None

    def as_dataclass(self, kind: Any, **converted: Any) -> Any:
        """Return a `kind` whose fields have the `converted` values, or else those of the options of the same name."""
        plain = {field.name: getattr(self, field.name) for field in fields(kind) if field.name not in converted}
        return kind(**plain, **converted)

    def draw_sections(
        self, sections: dict[str, list[str]], pickers: Mapping[str, Any] = {}, *, folded: bool = False
    ) -> None:
        """Draw options under headings, perhaps `folded` at first. `pickers` give (owner, collection) to pick from."""
        layout = self.layout
        layout.use_property_split, layout.use_property_decorate = True, False
        for heading, names in sections.items():
            body = layout
            if heading:
                header, body = layout.panel(f"{self.bl_idname} {heading}", default_closed=folded)
                header.label(text=heading)
            if body is None:
                continue
            column = body.column()
            for name in names:
                if pickers.get(name):
                    column.prop_search(self, name, *pickers[name])
                else:
                    draw_option(column, self, name)

    def chosen_paths(self, kind: str = ".bvh") -> list[Path]:
        """Return the paths of the `files` in a `directory`, or else the one `filepath`."""
        path = Path(bpy.path.abspath(self.filepath))
        folder = Path(bpy.path.abspath(self.directory)) if self.directory else path.parent
        if paths := [folder / file.name for file in self.files if file.name]:
            return paths
        if not self.filepath:
            raise MocapError(f"No file was given; choose a {kind} file")
        return [path]

    def output_path(self) -> Path:
        if not self.filepath:
            raise MocapError("No file was given; choose where to save")
        return Path(bpy.path.abspath(self.filepath))

    def saving(self, path: Path) -> AbstractContextManager[Path]:
        """Return a block that yields the path to write `path` at, and warns of a file that is kept as a backup."""
        return ledger.saving(path, self._warnings)


class _Momentary:
    moment: unsaved("Moment", "For the redo panel's own use", "", is_hidden=True)


class ArmatureOperator(_Momentary, MocapOperator):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        armature = active_rig(context)
        if armature is None:
            return "Select an armature first, or a mesh that it moves"
        if armature.mode == "EDIT" or context.mode.startswith("EDIT"):
            return "Leave Edit Mode first"
        return None if armature.data.bones else "The armature has no bones; add some in Edit Mode"

    def execute(self, context: Context) -> set[str]:
        if "REGISTER" in self.bl_options and not bpy.app.background and active_rig(context):
            self._keep_moment(context)
        return super().execute(context)

    def _keep_moment(self, context: Context) -> None:
        """Note the frame and the unkeyed pose. The undo before a redo loses both, so a redo puts them back."""
        armature, scene = active_rig(context), context.scene
        if self.options.is_repeat and self.moment:
            frame, pose = json.loads(self.moment)
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            surroundings.write(context, {0: armature}, pose)
        else:
            self.moment: str = json.dumps([now := scene.frame_current_final, surroundings.on_screen(armature, now)])


class EditOperator(ArmatureOperator):
    """This operator changes the active armature or its action."""

    edits_action = True

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        if cls.edits_action and compare.is_on(active_rig(context)):
            return "The take is shown as it was before its edits; turn Compare off"
        return why_read_only(active_rig(context), with_action=cls.edits_action)

    def execute(self, context: Context) -> set[str]:
        result, active = super().execute(context), active_rig(context)
        others = [obj.name for obj in context.view_layer.objects if obj.mode == "POSE" and obj != active]
        if others and active.mode == "POSE" and "FINISHED" in result:
            self.report({"WARNING"}, f'Only the active rig, "{active.name}", was edited, and not {listed(others)}')
        return result


class OnActiveTake(EditOperator):
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        return None if compat.active_action(active_rig(context)) else "The armature plays no take; add one first"


class RangedOperator:
    """This gives an operator a frame range. From a button it starts as the preview range, where that is on."""

    frame_start: property_of(declaration.Ranged.options["frame_start"])
    frame_end: property_of(declaration.Ranged.options["frame_end"])

    def invoke(self: Any, context: Context, event: Event) -> set[str]:
        self.take_preview_range(context)
        return self.execute(context)

    def take_preview_range(self: Any, context: Context) -> None:
        scene = context.scene
        if scene.use_preview_range and self.asked_range() == (None, None):
            first, last = scene.frame_preview_start, scene.frame_preview_end
            start, end = reading.usual_range(context, active_rig(context))
            overlaps = first <= end and start <= last
            self.frame_start, self.frame_end = (max(first, start), min(last, end)) if overlaps else (first, last)

    def asked_range(self: Any) -> tuple[int | None, int | None]:
        return self.given("frame_start"), self.given("frame_end")

    def frames(self: Any, context: Context, step: int = 1) -> Floats:
        """Return the frames that were asked for, which by default are all that play on the active armature."""
        first, last = self.asked_range()
        return frames_between(first, last, reading.usual_range(context, active_rig(context)), step)

    def show_range(self: Any, frames: Floats) -> None:
        """Put the range that is used into the redo panel."""
        self.frame_start, self.frame_end = int(frames[0]), int(frames[-1])
