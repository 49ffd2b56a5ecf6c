"""An operator for each tool that core/tools declares."""

from contextlib import suppress
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    StringProperty,
)
from bpy.types import Context, Event, Operator, PropertyGroup

from ..bridge.animation.host import SceneHost
from ..bridge.rig import joints
from ..core.errors import MocapError
from ..core.ik import Hinge
from ..core.tools import TOOLS, declaration
from ..core.tools.declaration import Declaration, Option
from .base import EditOperator, Ranged
from .options import bones_of, draw_sections

_PROPERTIES = {
    bool: BoolProperty,
    int: IntProperty,
    float: FloatProperty,
    str: StringProperty,
    tuple: FloatVectorProperty,
}


def property_of(option: Option, default: Any = None) -> Any:
    """Return Blender's property for `option`. None is remembered, so what one rig was given never reaches the next."""
    default = option.default if default is None else default
    common = {"name": option.label, "description": option.description, "options": {"SKIP_SAVE"}, **option.hints}
    if option.fields:
        return CollectionProperty(
            type=_define(option.fields, f"MOCAPSMITH_PG_{option.fields.__name__.lower()}", PropertyGroup), **common
        )
    if option.items:
        return EnumProperty(items=option.items, **common)
    return _PROPERTIES[type(default)](
        default=default, **common, **({"size": len(default)} if isinstance(default, tuple) else {})
    )


def _define(declared: type[Declaration], idname: str, *bases: type, **members: Any) -> type:
    """Define a class with the declared options in this module, where registration finds it."""
    properties = {name: property_of(option) for name, option in declared.options.items()}
    members |= {"bl_idname": idname, "__module__": __name__, "__doc__": declared.__doc__, "__annotations__": properties}
    globals()[declared.__name__] = type(declared.__name__, bases, members)
    return globals()[declared.__name__]


def with_options(declared: type[Declaration]) -> type:
    """Return a base class that gives an operator the declared options."""
    properties = {name: property_of(option) for name, option in declared.options.items()}
    return type(declared.__name__, (), {"__annotations__": properties})


def given_options(owner: Any, declared: type[Declaration]) -> dict[str, Any]:
    """Return the declared options that have been set on an operator's properties."""

    def value(name: str, option: Option) -> Any:
        if option.fields:
            return [option.fields(**given_options(entry, option.fields)) for entry in getattr(owner, name)]
        return tuple(getattr(owner, name)) if isinstance(option.default, tuple) else getattr(owner, name)

    return {name: value(name, option) for name, option in declared.options.items() if owner.is_property_set(name)}


def use_button_defaults(operator: Operator, declared: type[Declaration]) -> None:
    for name, option in declared.options.items():
        if option.button is not None and not operator.properties.is_property_set(name):
            setattr(operator, name, option.button)


class ToolOperator(EditOperator):
    tool: type[declaration.Tool]
    asked: list[str] = []  # while its dialog is open, the options that it shows

    def prefill(self, context: Context) -> bool:
        """Set options from the scene, and say whether a dialog should show them."""
        return False

    def invoke(self, context: Context, event: Event) -> set[str]:
        use_button_defaults(self, self.tool)
        if isinstance(self, Ranged):
            self.take_preview_range(context)
        self.asked = (
            list(self.tool.options)
            if self.prefill(context)
            else self.tool.asks(given_options(self.properties, self.tool))
        )
        return context.window_manager.invoke_props_dialog(self) if self.asked else self.execute(context)

    def draw(self, context: Context) -> None:
        options, armature, objects = self.tool.options, context.active_object, context.scene.objects
        lists = {"ACTION": (bpy.data, "actions"), "OBJECT": (context.scene, "objects"), "BONE": bones_of(armature)}
        lists |= {
            "MESH": lists["OBJECT"],
            "TARGET_BONE": bones_of(objects.get(getattr(self, "target", "")) or armature),
        }
        names = [name for name in self.asked or options if (shown := options[name].shown) is None or shown(self)]
        draw_sections(self, {"": names}, **{name: lists.get(options[name].picks) for name in names})

    def run(self, context: Context) -> str:
        self.asked, given = [], given_options(self.properties, self.tool)
        tool = self.tool(SceneHost(context, context.active_object), **given)
        tool.apply()
        for name, option in tool.options.items():  # the redo panel shows the values that were used
            if not option.fields and (value := getattr(tool, name)) not in (
                None,
                given.get(name, None if option.auto else option.default),
            ):
                setattr(self, name, value)
        self.warn(*tool.host.warnings)
        return tool.report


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


for _name, _tool in TOOLS.items():
    _base = {"move_key_pose": _MoveKeyPose, "set_joint": _SetJoint}.get(_name, ToolOperator)
    _define(
        _tool,
        f"mocapsmith.{_name}",
        _base,
        *[Ranged] * issubclass(_tool, declaration.Ranged),
        tool=_tool,
        bl_label=_tool.label,
    )
