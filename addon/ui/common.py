"""What the panels share."""

import textwrap
from collections.abc import Iterable
from typing import Any

import bpy
from bpy.types import Context, Panel, UILayout, UIList

from ..bridge.rig.choosing import active_rig
from ..bridge.scene.windows import redraw_windows

_LETTER_PIXELS = 7.2  # the average width of a letter, at a resolution scale of 1
_MARGIN_LETTERS, _FEWEST_LETTERS = 6, 12  # what a panel's margins take, and the shortest line to wrap to


def button(
    layout: UILayout, name: str, text: str | None = None, icon: str = "NONE", *, depress: bool = False, **options: Any
) -> Any:
    """Draw a button for `mocapsmith.<name>` with those options set, and return its properties."""
    properties = layout.operator(
        f"mocapsmith.{name}", icon=icon, depress=depress, **({} if text is None else {"text": text})
    )
    for option, value in options.items():
        setattr(properties, option, value)
    return properties


def paragraph(context: Context, layout: UILayout, text: str) -> None:
    """Draw `text` as labels that fit the region, since a label does not wrap by itself."""
    letters = context.region.width / (_LETTER_PIXELS * context.preferences.system.ui_scale) - _MARGIN_LETTERS
    column = layout.column(align=True)
    for line in textwrap.wrap(text, max(int(letters), _FEWEST_LETTERS)):
        column.label(text=line)


def filtered(rows: UIList, texts: Iterable[str | None]) -> tuple[list[int], list[int]]:
    """Return what a list's `filter_items` does: show each row whose text has what was typed. None hides a row."""
    typed = rows.filter_name.casefold()
    return [rows.bitflag_filter_item * (text is not None and typed in text.casefold()) for text in texts], []


def easing(context: Context) -> dict[str, Any]:
    """Return the blend that buttons pass on, if one has been chosen for the range."""
    settings = context.window_manager.mocapsmith
    is_chosen = context.scene.use_preview_range and not settings.blend_auto
    return {"blend": settings.blend, "ease_ends": False} if is_chosen else {}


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


_is_unfolded: dict[tuple[int, str], bool] = {}  # by area and panel


class WatchedPanel(RigPanel):
    """The viewport shows something only while this panel is open. Blender tells that only by drawing its body."""

    def draw_header(self, context: Context) -> None:
        self._note(context, is_unfolded=False)

    def draw(self, context: Context) -> None:
        self._note(context, is_unfolded=True)
        self.draw_body(context)

    def draw_body(self, context: Context) -> None:
        raise NotImplementedError

    def _note(self, context: Context, *, is_unfolded: bool) -> None:
        _is_unfolded[context.area.as_pointer(), self.bl_idname] = is_unfolded
        if not bpy.app.timers.is_registered(_redraw_if_folded):
            bpy.app.timers.register(_redraw_if_folded)

    @classmethod
    def is_open(cls, context: Context) -> bool:
        names = [cls.bl_idname, *filter(None, [getattr(cls, "bl_parent_id", "")])]
        sidebar = next(region for region in context.area.regions if region.type == "UI")
        is_on_tab = context.space_data.show_region_ui and sidebar.active_panel_category == cls.bl_category
        return is_on_tab and all(_is_unfolded.get((context.area.as_pointer(), name)) for name in names)


_as_last_drawn: dict[tuple[int, str], bool] = {}


def _redraw_if_folded() -> None:
    if _as_last_drawn != _is_unfolded:
        _as_last_drawn.update(_is_unfolded)
        redraw_windows()
