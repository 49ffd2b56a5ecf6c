"""What the timeline shows: contacts, the frames that a drag fades over, and where a generated take came from."""

import colorsys
import zlib

import blf
import bpy
from bpy.types import Context, Object

from ..bridge.rig.choosing import active_rig
from ..bridge.scene.windows import redraw_soon
from ..core.math.interpolation import fade
from ..operators import modal
from ..operators.contacts import BAND, RULER, SCROLL_BAR, BarEnd, bar_height, bar_spacing
from ..operators.ik import is_tool_active, tool_radius
from ..operators.pointer import Pointer
from . import summary
from .drawing import HIGHLIGHT, area_under, foot_colour, line_through, lines

_FADE = (*HIGHLIGHT[:3], 0.2)
_LOWEST_HILL = 14  # pixels
_BAR_SHARE = 0.7  # of its row, that a bar fills
_BAND_TEXT = 10  # pixels
_END_WIDTH = 3  # pixels, of the mark to drag at each end of a bar

_shown_for_tool = [False]


def keep_up(context: Context) -> None:
    """Redraw when the Mocap tool is taken up or put down, of which Blender does not tell the timeline."""
    if _shown_for_tool != [is_active := is_tool_active(context)]:
        _shown_for_tool[0] = is_active
        redraw_soon()


def _x(context: Context, frame: float) -> float:
    return float(context.region.view2d.view_to_region(frame, 0, clip=False)[0])


def _draw_fade(context: Context, armature: Object) -> None:
    """Draw how much of a drag each frame gets."""
    if isinstance(pointer := modal.running(), Pointer):
        radius = pointer.drag.tool.radius if pointer.drag.tool.result == "FADE" else None
    else:
        radius = tool_radius(context) if is_tool_active(context) and summary.of(armature).is_capture else None
    if radius:
        scale, first = context.preferences.system.ui_scale, context.scene.frame_current - radius
        bottom, top = SCROLL_BAR * scale, context.region.height
        rise = max(top - bottom - RULER * scale, _LOWEST_HILL * scale)
        shares = enumerate(fade(2 * radius + 1, radius, radius))
        points = [(_x(context, first + row), bottom + rise * share) for row, share in shares]
        area_under(points, _FADE)
        line_through([(x, y, 0) for x, y in ((points[0][0], top), *points, (points[-1][0], top))], HIGHLIGHT, 1.5)


def _draw_contacts(context: Context, armature: Object) -> None:
    """Draw a bar along the bottom edge for each heel and toe while it is planted."""
    left, right = (context.region.view2d.region_to_view(x, 0)[0] for x in (0, context.region.width))
    dragged, planted = modal.running(), summary.of(armature).contacts
    for row, spans in enumerate(planted.values()):
        shown = [dragged.moved(row, span) for span in spans] if isinstance(dragged, BarEnd) else spans
        ends = [_x(context, frame) for span in shown if span[1] > left and span[0] < right for frame in span]
        y, half = bar_height(context, row, len(planted)), bar_spacing(context, len(planted)) / 2
        lines([(x, y, 0) for x in ends], foot_colour(row), 2 * half * _BAR_SHARE / context.preferences.system.ui_scale)
        lines([(x, y + rise, 0) for x in ends for rise in (-half, half)], (1.0, 1.0, 1.0, 0.9), _END_WIDTH)


def _draw_stretches(context: Context, armature: Object) -> None:
    """Draw a band below the ruler, with the name of the take that each stretch came from."""
    scale, width = context.preferences.system.ui_scale, context.region.width
    y = context.region.height - (RULER + BAND / 2) * scale
    blf.size(0, _BAND_TEXT * scale)
    blf.color(0, 1.0, 1.0, 1.0, 1.0)
    for first, after, name in summary.of(armature).stretches:
        left, right = max(_x(context, first), 0.0), min(_x(context, after) - scale, width)
        if left >= right:
            continue
        hue = zlib.crc32(name.encode()) / 2**32
        lines([(left, y, 0), (right, y, 0)], (*colorsys.hsv_to_rgb(hue, 0.6, 0.5), 1.0), BAND)
        # Takes of one performer tend to begin alike, so a name that does not fit loses its beginning.
        fitting = (
            name[cut:] for cut in range(len(name)) if blf.dimensions(0, name[cut:])[0] < right - left - 4 * scale
        )
        blf.position(0, left + 2 * scale, y - 0.35 * _BAND_TEXT * scale, 0)
        blf.draw(0, next(fitting, ""))


def draw() -> None:
    if armature := active_rig(bpy.context):
        _draw_fade(bpy.context, armature)
        _draw_stretches(bpy.context, armature)
        _draw_contacts(bpy.context, armature)
