"""Operators that make a new take out of a rig's takes, and that move any other object along a curve."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.types import Context, Event, Object

from ..bridge import compat
from ..bridge.commit import path_animation
from ..bridge.fcurves.actions import IN_LIBRARY
from ..bridge.history import editing, recording, steps
from ..bridge.history.record import History
from ..bridge.rig.choosing import active_rig, path_follower
from ..bridge.scene import clock, curve_objects, objects
from ..bridge.scene.objects import why_read_only
from ..bridge.takes import source_takes, takes
from ..core.errors import MocapError, counted, listed
from ..core.tools.declaration import Tool
from ..core.tools.path_options import ObjectOptions, ObjectPath
from ..core.tools.synthesis import ChainTakes, FollowPath, RandomTake
from .base import ArmatureOperator, EditOperator, MocapOperator
from .cleanup import last_check
from .many_takes import ticked_takes
from .options import choice, unsaved
from .tools import ToolOperator, define_operator, given_options, set_options, with_options


class _NewTake(ToolOperator):
    edits_action = False

    def armature(self, context: Context) -> Object:
        return active_rig(context)

    def take_name(self, context: Context, given: dict[str, Any]) -> str:
        return f"{self.tool.label} on {self.armature(context).name}"

    def add_step(self, context: Context, given: dict[str, Any]) -> tuple[Tool, dict[str, Any]]:
        armature = self.armature(context)
        last_check.forget()
        given = {"first_frame": context.scene.frame_start} | given
        if self.on_ticked:
            given["takes"] = [take.name for take in ticked_takes(context)]
        given["takes"] = given.get("takes") or takes.ticked_library(armature)
        with clock.progress_cursor(context):
            tool = recording.run_on_new_take(context, armature, self.tool, given, self.take_name(context, given))
        self.first_frame = given["first_frame"]
        self.warn(*tool.host.warnings)
        return tool, given


class _ChainTakes(_NewTake):
    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.edit_step >= 0 or self.order:
            return super().invoke(context, event)
        take = takes.active_take(self.armature(context))
        set_options(self, {"order": [take.name if take else "", ""]})
        self.asked = ["order"]
        return context.window_manager.invoke_props_dialog(self)


def _why_nothing_follows(context: Context) -> str | None:
    if (follower := path_follower(context)) is None:
        return "Select the character, camera or other object that is to follow the curve"
    if context.mode.startswith("EDIT"):
        return "Leave Edit Mode first"
    return why_read_only(follower, with_action=False)


@contextmanager
def _usual_curve(context: Context, name: str) -> Iterator[str]:
    """Yield `name`, or else that of the curve which is meant. One that is made of a stroke goes if the block fails."""
    curves = [obj for obj in context.view_layer.objects if curve_objects.is_curve(obj)]
    selected, stroke = [obj for obj in curves if obj.select_get()], curve_objects.last_stroke(context)
    is_only_curve = len(curves) == 1 and not curve_objects.is_made_of(curves[0])
    drawn = (
        curves
        if stroke is None or is_only_curve
        else [curve for curve in curves if curve_objects.is_made_of(curve, stroke)][-1:]
    )
    if name or len(selected) == 1 or len(drawn) == 1:
        yield name or (selected if len(selected) == 1 else drawn)[0].name
        return
    if stroke is None:
        raise MocapError("No curve was given; choose one in the Paths panel, or draw one with the Annotate tool")
    curve = curve_objects.curve_from_stroke(context, stroke)
    try:
        yield curve.name
    except MocapError:
        bpy.data.curves.remove(curve.data)
        raise


def _key_on_path(operator: MocapOperator, context: Context, obj: Object, given: dict[str, Any]) -> tuple[str, float]:
    """Key `obj` along a curve. Return the line to report, and the duration."""
    animation = path_animation.follow(context, obj, given, warnings := list[str]())
    operator.warn(*warnings)
    seconds, length = float(animation.rows[-1] / animation.fps), objects.length_text(context, animation.curve.length)
    return (
        f'Keyed "{obj.name}" along {length} of curve, in {seconds:.1f} s and {counted(len(animation.rows), "key")}',
        seconds,
    )


class _FollowPath(with_options(ObjectOptions), _NewTake):  # type: ignore[misc]
    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        return _why_nothing_follows(context)

    def armature(self, context: Context) -> Object:
        return path_follower(context)

    def take_name(self, context: Context, given: dict[str, Any]) -> str:
        return f"{self.armature(context).name} along {given['curve']}"

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.edit_step < 0 or (follower := path_follower(context)).pose:
            return super().invoke(context, event)
        try:
            set_options(self, path_animation.options_of(follower))
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return context.window_manager.invoke_props_dialog(self)

    def draw(self, context: Context) -> None:
        follower = path_follower(context)
        self.draw_declared(context, FollowPath.options if follower and follower.pose else ObjectPath.options)

    def execute(self, context: Context) -> set[str]:
        return MocapOperator.execute(self, context)

    def add_step(self, context: Context, given: dict[str, Any]) -> tuple[Tool, dict[str, Any]]:
        with _usual_curve(context, given.get("curve", "")) as curve:
            if given.get("face") == self.armature(context).name:
                raise MocapError("A figure cannot face itself; choose another object")
            return super().add_step(context, given | {"curve": curve})

    def run(self, context: Context) -> str:
        if (follower := path_follower(context)).pose:
            return super().run(context)
        given = given_options(self.properties, ObjectPath)
        given = given | {"target": self.face} if self.face and not self.target else given
        with _usual_curve(context, self.curve) as curve:
            report, seconds = _key_on_path(self, context, follower, given | {"curve": curve})
        self.first_frame = given.get("first_frame", context.scene.frame_start)
        self.speed = ObjectPath(**given).pace(context.scene.unit_settings.scale_length)
        self.show_automatic(duration=seconds)
        return report


define_operator(FollowPath, _FollowPath)
define_operator(RandomTake, _NewTake)
define_operator(ChainTakes, _ChainTakes)


class RenewPath(MocapOperator):
    """Make the take or the keys again from the curve as it is now, with any later steps of the history"""

    bl_idname = "mocapsmith.renew_path"
    bl_label = "Renew"
    bl_options = {"UNDO"}

    use_ticked: unsaved(
        "Use Ticked Takes", "Use the takes that are ticked now, and not those that it was made of", False
    )

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return "Renew the take out of the takes that are ticked now" if properties.use_ticked else ""

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := _why_nothing_follows(context):
            return reason
        follower = path_follower(context)
        take = compat.active_action(follower)
        if not (take and (source_takes.is_generated(follower, take) or path_animation.follows_path(follower))):
            return f'"{follower.name}" plays nothing that was made here; use Follow Path first'
        return EditOperator.why_disabled(context) if follower.pose else why_read_only(follower)

    def run(self, context: Context) -> str:
        if not (follower := path_follower(context)).pose:
            return _key_on_path(self, context, follower, path_animation.options_of(follower))[0]
        if (index := steps.making_step(History.of(follower).steps)) is None:
            raise MocapError("The take's history has no step that made it; use Follow Path again")
        editor = editing.Editor(context, follower, index)
        options = editor.options()
        if self.use_ticked:
            options["takes"] = takes.ticked_library(follower)
        elif lost := [
            name for name in options.get("takes", ()) if isinstance(name, str) and name not in bpy.data.actions
        ]:
            options["takes"] = [name for name in options["takes"] if name not in lost] or takes.ticked_library(follower)
            self.warn(f"The take was made without {listed(lost)}, which is gone")
        editor.change(options)
        last_check.forget()
        self.warn(*editor.warnings)
        return editor.report


class TickLibrary(ArmatureOperator):
    """Choose which takes new motion is made of"""

    bl_idname = "mocapsmith.tick_library"
    bl_label = "Tick Takes"
    bl_options = {"UNDO", "INTERNAL"}

    which: choice("Takes", "Which to tick", ("ALL", "All", "Tick all takes"), ("NONE", "None", "Tick none"))

    def run(self, context: Context) -> str:
        for take in takes.library_of(active_rig(context)):
            setattr(take, IN_LIBRARY, self.which == "ALL")
        return ""
