"""Auto switches, for numbers that a script leaves out or sets to zero to have them worked out."""

import json
from typing import Any

from bpy.props import BoolProperty, IntProperty
from bpy.types import Operator, UILayout

from .options import unsaved

PREFIX, LENGTH_PREFIX = "auto_", "length_of_"


class ShowsAutomatic:
    """This lets an operator show, beside each automatic option, the value that it stands for."""

    automatic: unsaved("Automatic", "For the dialog's own use", "{}", is_hidden=True)

    def show_automatic(self, **values: Any) -> None:
        self.automatic: str = json.dumps(values)


# Blender 4.2 never frees these functions, and its wheel crashes at exit if this module keeps `bpy` itself alive.
def auto_switch(name: str, start: float, *, is_zero: bool = True) -> Any:
    """Return the switch for the option `name`, which is automatic at zero, or without `is_zero` until it is set.

    Turning the switch off gives the option the value that it stood for, or else `start`.
    """

    def is_auto(options: Any) -> bool:
        return not (getattr(options, name) if is_zero else options.is_property_set(name))

    def set_auto(options: Any, is_on: bool) -> None:
        if is_on and is_zero:
            setattr(options, name, 0)
        elif is_on:
            options.property_unset(name)
        elif is_auto(options):
            setattr(options, name, type(start)(json.loads(options.automatic).get(name, start)))

    text = "Have the value worked out. Turn this off to choose one"
    return BoolProperty(name="Auto", description=text, get=is_auto, set=set_auto, options={"HIDDEN", "SKIP_SAVE"})


def length_of(name: str, label: str) -> Any:
    """Return a number that shows how many entries the list `name` has, and adds or removes them."""

    def set_length(options: Any, length: int) -> None:
        entries = getattr(options, name)
        while len(entries) < length:
            entries.add()
        while len(entries) > length:
            entries.remove(length)

    return IntProperty(
        name=label,
        description="How many there are",
        min=0,
        max=100,
        get=lambda options: len(getattr(options, name)),
        set=set_length,
        options={"HIDDEN", "SKIP_SAVE"},
    )


def draw_option(layout: UILayout, operator: Operator, name: str) -> None:
    """Draw an option, with its switch if it has one, and with the value that Auto stands for if that is known."""
    declared = operator.properties.bl_rna.properties
    value = json.loads(getattr(operator, "automatic", "{}")).get(name)
    text = f"{value:.4g}" if isinstance(value, float) else str(value)
    if PREFIX + name in declared:
        row = layout.row(heading=declared[name].name)
        row.prop(operator, PREFIX + name)
        if not getattr(operator, PREFIX + name):
            row.prop(operator, name, text="")
        elif value is not None:
            row.label(text=text, translate=False)
    elif value is not None and getattr(operator, name) == "AUTO":
        layout.prop(operator, name, text=f"{declared[name].name} ({text})")
    else:
        layout.prop(operator, name)
