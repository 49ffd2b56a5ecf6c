"""Correcting a contact by dragging an end of its bar on the timeline."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bpy.types import Context, Event

from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..bridge.takes import contacts, source_takes
from ..core.errors import MocapError
from ..core.tools.feet import SetContact
from .modal import Follower, LiveOperator
from .tools import ToolOperator, with_options

RULER, SCROLL_BAR = 24, 13  # pixels that are covered at the top and at the bottom of the timeline
BAND = 12  # pixels below the ruler, for the takes that a generated one came from
_LEAST_SPACING, _MOST_SPACING = 2, 9  # pixels from one bar to the next
_REACH = 7  # pixels from the end of a bar
_BESIDE = 2  # pixels above and below its row
_PARTS = ("HEEL", "TOE")

_Options: Any = with_options(SetContact)


def bar_spacing(context: Context, rows: int) -> float:
    """Return the pixels for each row of bars. In a low timeline they move closer together."""
    scale = context.preferences.system.ui_scale
    room = context.region.height / scale - RULER - SCROLL_BAR - BAND * source_takes.may_have(active_rig(context))
    return float(min(max(room / rows, _LEAST_SPACING), _MOST_SPACING) * scale)


def bar_height(context: Context, row: int, rows: int) -> float:
    return float(SCROLL_BAR * context.preferences.system.ui_scale + bar_spacing(context, rows) * (row + 0.5))


@dataclass
class BarEnd:
    """This is an end of a contact's bar, which follows the mouse between `limits`."""

    row: int
    foot: str
    part: int
    is_start: bool
    old: int  # the frame on which the contact begins, or on which it has ended
    limits: tuple[int, int]
    new: int

    def __call__(self, context: Context, event: Event) -> str:
        frame = context.region.view2d.region_to_view(event.mouse_x - context.region.x, 0)[0]
        self.new = min(max(round(frame), self.limits[0]), self.limits[1])
        context.area.tag_redraw()
        change = f"lands on frame {self.new}" if self.is_start else f"lifts on frame {self.new}"
        return f'The {_PARTS[self.part].lower()} of "{self.foot}" {change}'

    def moved(self, row: int, span: tuple[float, float]) -> tuple[float, float]:
        """Return a bar as it is while this end is being dragged."""
        if row != self.row or round(span[not self.is_start]) != self.old:
            return span
        return (self.new, span[1]) if self.is_start else (span[0], self.new)


def _ends_near(context: Context, x: int, y: int) -> Iterator[tuple[float, BarEnd]]:
    """Yield the ends of bars that are near a place in the timeline, each with its distance."""
    armature, scale = active_rig(context), context.preferences.system.ui_scale
    first, last = reading.usual_range(context, armature)
    planted = contacts.planted_spans(armature, last)
    for row, ((foot, part), spans) in enumerate(planted.items()):
        above = abs(y - bar_height(context, row, len(planted))) / scale
        for start, end in (
            (round(start), round(end))
            for start, end in spans
            if above <= _BESIDE + bar_spacing(context, len(planted)) / scale / 2
        ):
            for is_start, frame, limits in ((True, start, (first, end)), (False, end, (start, last + 1))):
                beside = abs(x - context.region.view2d.view_to_region(frame, 0, clip=False)[0]) / scale
                if beside <= _REACH:
                    yield above + beside / _REACH, BarEnd(row, foot, part, is_start, frame, limits, frame)


class DragContact(_Options, LiveOperator, ToolOperator):
    """Drag an end of a contact's bar, to change when the heel or the toe is planted"""

    bl_idname = "mocapsmith.drag_contact"
    bl_label = "Set Contact"
    bl_options = {"UNDO", "BLOCKING", "INTERNAL"}  # a redo panel would cover the bars
    tool, is_held = SetContact, True

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        is_in_timeline = context.area and context.area.type == "DOPESHEET_EDITOR"
        return super().why_disabled(context) if is_in_timeline else "Drag the end of a bar in the timeline"

    def invoke(self, context: Context, event: Event) -> set[str]:
        try:
            ends = list(_ends_near(context, event.mouse_region_x, event.mouse_region_y))
        except MocapError:  # the tools that need these contacts say what is wrong with them
            ends = []
        if not ends:
            return {"PASS_THROUGH"}
        self._end = min(ends, key=lambda each: each[0])[1]
        return super().invoke(context, event)

    def follower(self, context: Context, event: Event) -> Follower:
        return self._end

    def confirm(self, context: Context) -> set[str]:
        if (end := self._end).new == end.old:
            return {"CANCELLED"}
        self.foot, self.part, self.planted = end.foot, _PARTS[end.part], (end.new < end.old) == end.is_start
        self.frame_start, self.frame_end = min(end.old, end.new), max(end.old, end.new) - 1
        return self.execute(context)
