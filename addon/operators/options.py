"""Options that several operators have, and how their dialogs are laid out."""

from typing import Any

from bpy.props import EnumProperty
from bpy.types import Operator

from ..core import axes, euler

EULER_ITEMS = tuple((order, f"Euler ({order})", f"Euler angles in the order {order}") for order in euler.ORDERS)


def axis_option(name: str, description: str) -> Any:
    items = [("AUTO", "Auto", "Work it out"), *((axis, axis, f"The {axis} axis") for axis in axes.NAMES)]
    return EnumProperty(name=name, description=description, items=items)


def unless_auto(value: str) -> str | None:
    return None if value == "AUTO" else value


def draw_sections(operator: Operator, sections: dict[str, list[str]]) -> None:
    """Draw options under headings. The section with an empty heading has none."""
    layout = operator.layout
    layout.use_property_split, layout.use_property_decorate = True, False
    for heading, names in sections.items():
        if heading:
            layout.label(text=heading)
        column = layout.column()
        for name in names:
            column.prop(operator, name)
