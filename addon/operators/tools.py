"""An operator for each tool that core/tools declares."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import bpy
from bpy.props import CollectionProperty, IntProperty
from bpy.types import Context, Event, Operator, PropertyGroup, UILayout

from ..bridge.history import recording, steps
from ..bridge.history.editing import Editor
from ..bridge.rig import joints
from ..bridge.rig.choosing import active_rig
from ..core.errors import MocapError, counted
from ..core.ik import Hinge
from ..core.tools import TOOLS, declaration
from ..core.tools.declaration import Declaration, Option
from .automatic import LENGTH_PREFIX, PREFIX, ShowsAutomatic, auto_switch, draw_option, length_of
from .base import EditOperator, RangedOperator
from .cleanup import last_check
from .many_takes import ON_TICKED, on_each_take, ticked_takes
from .options import bones_of, property_of, unsaved


class TakeName(Declaration):
    name: str = declaration.option("Name", "The take's name", "", picks="ACTION")


def _entry_of(option: Option) -> type[Declaration] | None:
    """Return what each entry of a list has, and None for an option that is no list."""
    return option.fields or (TakeName if isinstance(option.default, list) else None)


def _property(option: Option) -> Any:
    """Return Blender's property for `option`. The entries of a list get a class of their own."""
    if (entry := _entry_of(option)) is None:
        return property_of(option)
    idname = f"MOCAPSMITH_PG_{entry.__name__.lower()}"
    kind = globals().get(idname) or _define(entry, idname, PropertyGroup)
    return CollectionProperty(type=kind, name=option.label, description=option.description, options={"SKIP_SAVE"})


def _annotations(declared: type[Declaration]) -> dict[str, Any]:
    options = declared.options.items()
    switches = {
        PREFIX + name: auto_switch(name, each.manual, is_zero=not each.auto)
        for name, each in options
        if each.manual is not None
    }
    lengths = {LENGTH_PREFIX + name: length_of(name, each.label) for name, each in options if _entry_of(each)}
    return {"__annotations__": {name: _property(option) for name, option in options} | switches | lengths}


def _define(declared: type[Declaration], idname: str, *bases: type, **members: Any) -> type:
    """Define a class with the declared options in this module, where registration finds it."""
    members |= {"bl_idname": idname, "__module__": __name__, "__doc__": declared.__doc__} | _annotations(declared)
    globals()[idname] = type(declared.__name__, bases, members)
    return globals()[idname]


def with_options(declared: type[Declaration]) -> type:
    """Return a base class that gives an operator the declared options."""
    return type(declared.__name__, (), _annotations(declared))


def given_options(owner: Any, declared: type[Declaration]) -> dict[str, Any]:
    """Return the declared options that have been set on an operator's properties."""

    def value(name: str, option: Option) -> Any:
        if option.fields:
            return [option.fields(**given_options(entry, option.fields)) for entry in getattr(owner, name)]
        if _entry_of(option):
            return [entry.name for entry in getattr(owner, name) if entry.name]
        return tuple(getattr(owner, name)) if isinstance(option.default, tuple) else getattr(owner, name)

    return {name: value(name, option) for name, option in declared.options.items() if owner.is_property_set(name)}


def set_options(operator: Operator, values: Mapping[str, Any]) -> None:
    """Give an operator options that a step has stored."""
    for name, value in declaration.stored(values).items():
        if operator.properties.bl_rna.properties[name].type != "COLLECTION":
            setattr(operator, name, value)
            continue
        getattr(operator, name).clear()
        for entry in value:
            item = getattr(operator, name).add()
            for field, each in (entry if isinstance(entry, dict) else {"name": entry}).items():
                setattr(item, field, each)


def draw_options(context: Context, layout: UILayout, owner: Any, options: Mapping[str, Option]) -> None:
    """Draw `options` of an operator or of an entry of a list, with a picker for each that names something."""
    armature = active_rig(context)
    target = context.scene.objects.get(getattr(owner, "target", "")) or armature
    lists = {"ACTION": (bpy.data, "actions"), "OBJECT": (context.scene, "objects")}
    pickers = lists | {"BONE": bones_of(armature), "TARGET_BONE": bones_of(target)}
    for name, option in options.items():
        if entry := _entry_of(option):
            layout.prop(owner, LENGTH_PREFIX + name)
            for item in getattr(owner, name):
                draw_options(context, layout.column(align=True), item, shown_options(item, entry.options))
        elif picker := pickers.get(option.picks):
            layout.prop_search(owner, name, *picker)
        elif isinstance(owner, Operator):
            draw_option(layout, owner, name)
        else:
            layout.prop(owner, name)


def shown_options(owner: Any, options: Mapping[str, Option]) -> dict[str, Option]:
    return {name: option for name, option in options.items() if option.shown is None or option.shown(owner)}


def run_tool(
    operator: EditOperator, context: Context, declared: type[declaration.Tool], given: dict[str, Any]
) -> declaration.Tool:
    """Run a tool on the active rig as a new step of its history, and have `operator` tell its warnings."""
    last_check.forget()
    tool = recording.run(context, active_rig(context), declared, given)
    operator.warn(*tool.host.warnings)
    return tool


class _InHistory(ShowsAutomatic):
    edit_step: IntProperty(
        name="Step",
        description="The step of the history whose options to change; at -1, a new step is added",
        default=-1,
        min=-1,
        options={"HIDDEN", "SKIP_SAVE"},
    )
    on_ticked: ON_TICKED
    worked_out: unsaved("Worked Out", "For the redo panel's own use", "", is_hidden=True)


class ToolOperator(_InHistory, EditOperator):
    tool: type[declaration.Tool]
    asked: list[str] = []  # while its dialog is open, the options that it shows

    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        return "Change this step's options, and rebuild the take" if properties.edit_step >= 0 else ""

    @property
    def _is_for_each_take(self) -> bool:
        return self.tool.edits_take and not self.tool.makes_take

    def prefill(self, context: Context) -> bool:
        """Set options from the scene, and say whether a dialog should show them."""
        return False

    def invoke(self, context: Context, event: Event) -> set[str]:
        if self.edit_step >= 0:
            return self._ask_for_step(context)
        if isinstance(self, RangedOperator):
            self.take_preview_range(context)
        if self._is_for_each_take and not self.properties.is_property_set("on_ticked"):
            self.on_ticked = context.window_manager.mocapsmith.on_ticked
        shows_all = self.prefill(context)
        self.asked = list(self.tool.options) if shows_all else self.tool.asks(given_options(self.properties, self.tool))
        return context.window_manager.invoke_props_dialog(self) if self.asked else self.execute(context)

    def draw(self, context: Context) -> None:
        self.draw_declared(context, {name: self.tool.options[name] for name in self.asked or self.tool.options})
        if self.edit_step < 0 and self._is_for_each_take:
            self.layout.prop(self, "on_ticked")

    def draw_declared(self, context: Context, options: Mapping[str, Option]) -> None:
        self.layout.use_property_split, self.layout.use_property_decorate = True, False
        draw_options(context, self.layout.column(), self, shown_options(self, options))

    def run(self, context: Context) -> str:
        self.asked, given = [], given_options(self.properties, self.tool)
        given = steps.without_worked_out(self.tool, given, json.loads(self.worked_out or "{}"))
        if self.edit_step >= 0:
            last_check.forget()
            editor = self._editor(context)
            editor.change((editor.options() if not self.worked_out else {}) | given)
            self._show(editor.step.used)
            self.warn(*editor.warnings)
            return f"Changed {self.tool.label}, and rebuilt the take"
        if self.on_ticked and self._is_for_each_take:
            return self._on_ticked(context, given)
        tool, given = self.add_step(context, given)
        self._show(steps.worked_out(tool, given))
        self.show_automatic(**declaration.stored(tool.automatic))
        return tool.report

    def _on_ticked(self, context: Context, given: dict[str, Any]) -> str:
        last_check.forget()

        def work() -> list[str]:
            return recording.run(context, active_rig(context), self.tool, given).host.warnings

        chosen = ticked_takes(context)
        chosen = [take for take in chosen if take.name != given.get("source")] or chosen  # it is what the others get
        return f"Ran {self.tool.label} on {counted(on_each_take(self, context, chosen, work), 'take')}"

    def add_step(self, context: Context, given: dict[str, Any]) -> tuple[declaration.Tool, dict[str, Any]]:
        """Run the tool. Return it, and its options with any that were taken from the scene."""
        return run_tool(self, context, self.tool, given), given

    def _show(self, used: dict[str, Any]) -> None:
        """Put the values that the tool has worked out into the redo panel, and note that nobody has chosen them."""
        for name, value in used.items():
            setattr(self, name, value)
        self.worked_out = json.dumps(used)

    def _editor(self, context: Context) -> Editor:
        editor = Editor(context, active_rig(context), self.edit_step)
        if editor.step.tool != self.tool.name or editor.step.patch:
            raise MocapError(f"Step {self.edit_step} has no options of {self.tool.label} to change")
        return editor

    def _ask_for_step(self, context: Context) -> set[str]:
        try:
            editor = self._editor(context)
        except MocapError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        set_options(self, editor.options())
        self._show(editor.step.used)
        return context.window_manager.invoke_props_dialog(self)


class _MoveKeyPose(ToolOperator):
    def prefill(self, context: Context) -> bool:
        self.frame: float = context.scene.frame_current_final if self.given("frame") is None else self.frame
        self.to_frame = round(self.frame)
        return True


class _SetJoint(ToolOperator):
    def prefill(self, context: Context) -> bool:
        with suppress(MocapError):
            if stored := context.active_pose_bone and joints.stored_joint(context.active_pose_bone):
                self.kind, self.axis = "HINGE" if isinstance(stored, Hinge) else "SLIDER", stored.axis
                setattr(self, "angles" if self.kind == "HINGE" else "travel", stored.range)
        return True


class _FixAll(ToolOperator):
    @classmethod
    def description(cls, context: Context, properties: Any) -> str:
        texts = {name: text for name, _, text in cls.tool.options["fault"].items[1:]}
        return super().description(context, properties) or texts.get(properties.fault, cls.tool.__doc__ or "")

    def run(self, context: Context) -> str:
        report = super().run(context)
        last_check.run(context, self.terrain)
        return report


def define_operator(tool: type[declaration.Tool], base: type[ToolOperator]) -> None:
    bases = (base, RangedOperator) if issubclass(tool, declaration.Ranged) else (base,)
    _define(tool, f"mocapsmith.{tool.name}", *bases, tool=tool, bl_label=tool.label)


_BASES = {"move_key_pose": _MoveKeyPose, "set_joint": _SetJoint, "fix_all": _FixAll}
for _name, _tool in TOOLS.items():
    if not _tool.makes_take:  # paths.py has those
        define_operator(_tool, _BASES.get(_name, ToolOperator))
