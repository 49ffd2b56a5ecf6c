"""Blender's properties for the options of operators and panels."""

from typing import Any

from bpy.props import BoolProperty, EnumProperty, FloatProperty, FloatVectorProperty, IntProperty, StringProperty
from bpy.types import Context, Object

from ..bridge.compat import RELATIVE_PATHS
from ..bridge.rig.choosing import active_rig, performers
from ..core.math import axes, euler
from ..core.tools.declaration import Option
from ..core.units import UNITS

EULER_ITEMS = tuple((order, f"Euler ({order})", f"Euler angles in the order {order}") for order in euler.ORDERS)
_SCALARS = {bool: BoolProperty, int: IntProperty, float: FloatProperty, str: StringProperty}


def saved(label: str, description: str, default: Any, **hints: Any) -> Any:
    """Return a property of the type of `default`. Blender remembers its value from one call to the next."""
    if hints.get("subtype") in ("FILE_PATH", "DIR_PATH"):
        hints["options"] = hints.get("options", set()) | RELATIVE_PATHS
    if isinstance(default, tuple):
        return FloatVectorProperty(name=label, description=description, default=default, size=len(default), **hints)
    return _SCALARS[type(default)](name=label, description=description, default=default, **hints)


def unsaved(label: str, description: str, default: Any, *, is_hidden: bool = False, **hints: Any) -> Any:
    """Return a property that has its default again on each call."""
    return saved(label, description, default, options={"SKIP_SAVE", *["HIDDEN"] * is_hidden}, **hints)


def choice(label: str, description: str, *items: tuple[str, str, str], **hints: Any) -> Any:
    return EnumProperty(name=label, description=description, items=items, **hints)


def property_of(option: Option, default: Any = None) -> Any:
    """Return Blender's property for `option`. It is unsaved, so what one rig was given never reaches the next."""
    if option.items:
        return choice(option.label, option.description, *option.items, options={"SKIP_SAVE"}, **option.hints)
    return unsaved(option.label, option.description, option.default if default is None else default, **option.hints)


def axis_option(name: str, description: str, **hints: Any) -> Any:
    items = ((axis, axis, f"The {axis} axis") for axis in axes.NAMES)
    return choice(name, description, ("AUTO", "Auto", "Work it out"), *items, **hints)


def unit_item(key: str) -> tuple[str, str, str]:
    name = UNITS[key].name
    return key, name[0].upper() + name[1:], f"Lengths are in {name}"


def unit_option(description: str, *first: tuple[str, str, str]) -> Any:
    """Return a choice of the units of length, which begins with the metre or with the `first` items."""
    items = (unit_item(key) for key in UNITS if key != "CMU")
    return choice("Unit", description, *first, *items, options={"SKIP_SAVE"})


def scale_option(description: str) -> Any:
    return saved("Scale", description, 0.0, min=0.0, max=1e6, precision=4)


def unless_auto(value: str) -> str | None:
    return None if value == "AUTO" else value


def bones_of(obj: Object | None) -> tuple[Any, str] | None:
    return (obj.data, "bones") if obj and obj.type == "ARMATURE" else None


# This is here for the same reason as the functions of automatic.py: its module must not import `bpy` itself.
def performer_names(owner: Any, context: Context, typed: str) -> list[str]:
    return [obj.name for obj in performers(context, active_rig(context))]
