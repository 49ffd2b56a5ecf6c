"""What is drawn for the markers that are worked on: their labels in the view, and their gaps on the timeline."""

from contextlib import suppress
from typing import Any

import blf
import bpy
import numpy as np
from bpy.types import Object
from bpy_extras.view3d_utils import location_3d_to_region_2d

from ..bridge.markers import storage
from ..bridge.stored import SEEN
from ..core.errors import MocapError
from ..core.math import filters
from ..core.math.vec import Floats
from ..operators.contacts import RULER
from .drawing import HIGHLIGHT, cross, lines

_LABEL, _ANY_GAP = (0.9, 0.9, 0.9, 0.9), (0.9, 0.25, 0.25, 0.8)
_TEXT_SIZE, _CROSS_SIZE, _BAR_WIDTH = 10, 9, 4  # pixels

_gaps: dict[str, Any] = {}


def draw_labels() -> None:
    context = bpy.context
    obj = storage.markers_behind(context.active_object)
    if obj is None or obj.mode != "OBJECT" or not obj.visible_get() or not context.space_data.overlay.show_overlays:
        return
    mesh, record, scale = obj.data, obj.data.mocapsmith_markers, context.preferences.system.ui_scale
    if not record.rows or not (frames := storage.frame_count(obj)):
        return
    first = min(storage.row_at(obj, context.scene.frame_current_final), frames - 1) * len(record.rows)
    seen = mesh.attributes[SEEN].data
    shows_all = context.window_manager.mocapsmith.show_labels
    blf.size(0, _TEXT_SIZE * scale)
    for column, row in enumerate(record.rows):
        is_chosen = column == record.active
        if not (shows_all or is_chosen) or not seen[first + column].value:
            continue
        place = obj.matrix_world @ mesh.vertices[first + column].co
        if point := location_3d_to_region_2d(context.region, context.region_data, place):
            lines(cross(point.to_3d(), _CROSS_SIZE * scale, 2) if is_chosen else [], HIGHLIGHT, 2)
            blf.color(0, *(HIGHLIGHT if is_chosen else _LABEL))
            blf.position(0, point.x + 5 * scale, point.y + 3 * scale, 0)
            blf.draw(0, row.label.rpartition(":")[2] or f"#{column + 1}")


def gap_frames(obj: Object) -> tuple[Floats, list[Floats]]:
    """Return the (gaps, 2) frames between which any labelled marker is missing, and the same for each marker."""
    if _gaps.get("of") != (identity := (obj.data.session_uid, obj.data.mocapsmith_markers.revision)):
        _gaps.update(of=identity, found=(np.empty((0, 2)), []))
        with suppress(MocapError):  # the tools say what is wrong
            markers = storage.read(obj)
            missing = ~markers.seen
            tracks = [np.any(missing[:, markers.tracked], axis=1), *missing.T]
            spans = [
                storage.frame_of(obj, np.add(np.array(filters.runs(each)).reshape(-1, 2), (-0.5, 0.5)))
                for each in tracks
            ]
            _gaps["found"] = spans[0], spans[1:]
    return _gaps["found"]


def draw_gaps() -> None:
    """Draw a red bar under the ruler where any marker is missing, and a yellow one where the chosen marker is."""
    context = bpy.context
    obj = storage.markers_behind(selected := context.view_layer.objects.active)
    if obj is None or (obj != selected and not context.window_manager.mocapsmith.show_labels):
        return
    (anywhere, own), active = gap_frames(obj), obj.data.mocapsmith_markers.active
    view, scale = context.region.view2d, context.preferences.system.ui_scale
    left, right = (view.region_to_view(x, 0)[0] for x in (0, context.region.width))
    for row, (spans, colour) in enumerate(
        zip([anywhere, *own[active : active + 1]], (_ANY_GAP, HIGHLIGHT), strict=False)
    ):
        ends = (spans[(spans[:, 1] > left) & (spans[:, 0] < right)] - left) * context.region.width / (right - left)
        ends[:, 1] = np.maximum(ends[:, 1], ends[:, 0] + 1)
        y = context.region.height - (RULER + (row + 0.6) * (_BAR_WIDTH + 1)) * scale
        lines([(x, y, 0) for x in ends.ravel().tolist()], colour, _BAR_WIDTH)
