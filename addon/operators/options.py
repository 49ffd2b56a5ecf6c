"""Options that several operators have, and how their dialogs are laid out."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty
from bpy.types import Object, Operator

from ..core.errors import MocapError
from ..core.math import axes, euler

EULER_ITEMS = tuple((order, f"Euler ({order})", f"Euler angles in the order {order}") for order in euler.ORDERS)


def axis_option(name: str, description: str) -> Any:
    items = [("AUTO", "Auto", "Work it out"), *((axis, axis, f"The {axis} axis") for axis in axes.NAMES)]
    return EnumProperty(name=name, description=description, items=items)


def unless_auto(value: str) -> str | None:
    return None if value == "AUTO" else value


def draw_sections(operator: Operator, sections: dict[str, list[str]], **pickers: Any) -> None:
    """Draw options under headings; an empty heading is left out. `pickers` give (owner, collection) to pick from."""
    layout = operator.layout
    layout.use_property_split, layout.use_property_decorate = True, False
    for heading, names in sections.items():
        if heading:
            layout.label(text=heading)
        column = layout.column()
        for name in names:
            if pickers.get(name):
                column.prop_search(operator, name, *pickers[name])
            else:
                column.prop(operator, name)


def chosen_paths(operator: Operator) -> list[Path]:
    """From the `files` in a `directory`, or else the one `filepath`."""
    path = Path(bpy.path.abspath(operator.filepath))
    folder = Path(bpy.path.abspath(operator.directory)) if operator.directory else path.parent
    if paths := [folder / file.name for file in operator.files if file.name]:
        return paths
    if not operator.filepath:
        raise MocapError("No file was given; choose a .bvh file")
    return [path]


def bones_of(obj: Object | None) -> tuple[Any, str] | None:
    return (obj.data, "bones") if obj and obj.type == "ARMATURE" else None
