"""What the panels share."""

import textwrap
from typing import Any

from bpy.types import Context, Panel, UILayout

from ..bridge.rig.choosing import active_rig

_LETTER_PIXELS = 7.2  # the average width of a letter, at a resolution scale of 1
_MARGIN_LETTERS, _FEWEST_LETTERS = 6, 12  # what a panel's margins take, and the shortest line to wrap to


def button(layout: UILayout, name: str, text: str | None = None, icon: str = "NONE", **options: Any) -> Any:
    """Draw a button for `mocapsmith.<name>` with those options set, and return its properties."""
    properties = layout.operator(f"mocapsmith.{name}", icon=icon, **({} if text is None else {"text": text}))
    for option, value in options.items():
        setattr(properties, option, value)
    return properties


def paragraph(context: Context, layout: UILayout, text: str) -> None:
    """Draw `text` as labels that fit the region, since a label does not wrap by itself."""
    letters = context.region.width / (_LETTER_PIXELS * context.preferences.system.ui_scale) - _MARGIN_LETTERS
    column = layout.column(align=True)
    for line in textwrap.wrap(text, max(int(letters), _FEWEST_LETTERS)):
        column.label(text=line)


def easing(context: Context) -> int:
    """Return the blend that buttons pass on. A whole clip has nothing around it to ease from."""
    return context.window_manager.mocapsmith.blend if context.scene.use_preview_range else 0


class MocapPanel(Panel):
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Mocap"

    def fields(self) -> UILayout:
        """Return a new column with its labels on the left."""
        column = self.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        return column


class RigPanel(MocapPanel):
    bl_options = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        return active_rig(context) is not None
