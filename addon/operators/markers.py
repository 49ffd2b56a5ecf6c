"""Mending markers, and solving them."""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from bpy.types import Context, Event, Object

from ..bridge.files.jobs import Work
from ..bridge.markers import solving, storage
from ..bridge.markers.storage import active_markers
from ..core.errors import MocapError, counted
from ..core.markers import Markers, fill_gaps, name_marker, relabel, swap_markers
from ..core.markers.labelling import followed_columns
from ..core.markers.names import subjects
from ..core.markers.subjects import Solves
from ..core.math import filters
from .automatic import ShowsAutomatic, auto_switch
from .background import BackgroundOperator
from .base import MocapOperator
from .options import unsaved


def marker_names(obj: Object) -> list[str]:
    """Return a name that tells each marker from the others: its label, or where that does not, its number."""
    labels = [row.label for row in obj.data.mocapsmith_markers.rows]
    counts = Counter(labels)
    return [label if label and counts[label] == 1 else f"#{number}" for number, label in enumerate(labels, 1)]


def _offered_names(operator: Any, context: Context, typed: str) -> list[str]:
    return marker_names(obj) if (obj := active_markers(context)) else []


def point_names(operator: Any, context: Context, typed: str) -> list[str]:
    """Return the names of the markers that are worked on, and then those of the scene's empties."""
    return _offered_names(operator, context, typed) + [obj.name for obj in context.scene.objects if obj.type == "EMPTY"]


def _offered_subjects(operator: Any, context: Context, typed: str) -> list[str]:
    rows = obj.data.mocapsmith_markers.rows if (obj := active_markers(context)) else ()
    return list(filter(None, subjects([row.label for row in rows])))


def _marker_option(label: str, description: str) -> Any:
    return unsaved(label, f'{description}: a label, or a number in the list such as "#12"', "", search=_offered_names)


def show_solves(operator: MocapOperator, context: Context, solves: Solves) -> str:
    """Add the armatures, and return the line to report."""
    operator.warn(*solves.warnings())
    context.window_manager.mocapsmith.show_labels = False  # they would hide the armature
    return solving.add_armatures(context, solves)


class MarkerOperator(MocapOperator):
    edits = True

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if (obj := active_markers(context)) is None:
            return "Select the markers first, or import some"
        if obj.mode != "OBJECT" or context.mode.startswith("EDIT"):
            return "Leave Edit Mode first"
        is_linked = obj.library or obj.data.library or obj.data.override_library
        return f'"{obj.name}" is linked from another file; make it local' if cls.edits and is_linked else None


class SolveMarkers(MarkerOperator, BackgroundOperator):
    """Make an armature that moves as the markers do, for each subject of the selected markers"""

    bl_idname = "mocapsmith.solve_markers"
    bl_label = "Solve Markers"

    subject: unsaved(
        "Subject",
        "The one to solve, as the labels name them before a colon; by default all",
        "",
        search=_offered_subjects,
    )

    def draw(self, context: Context) -> None:
        self.layout.prop(self, "subject", placeholder="Everyone")

    def prepare(self, context: Context) -> Work:
        chosen = [obj for obj in context.view_layer.objects.selected if storage.is_markers(obj) and not obj.library]
        return solving.prepare(context, dict.fromkeys([active_markers(context), *chosen]), self.subject)

    def finish(self, context: Context, result: Solves) -> str:
        return show_solves(self, context, result)


class FillMarkerGaps(ShowsAutomatic, MarkerOperator, BackgroundOperator):
    """Fill each gap from the markers that move with the missing one"""

    bl_idname = "mocapsmith.fill_marker_gaps"
    bl_label = "Fill Gaps"

    longest: unsaved(
        "Longest", "Leave gaps of more seconds than this. At 0, none is too long", 0.0, min=0.0, soft_max=5.0
    )
    auto_longest: auto_switch("longest", 1.0)

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["longest"]})

    def prepare(self, context: Context) -> Work:
        return partial(fill_gaps, storage.read(active_markers(context)), self.longest or None)

    def finish(self, context: Context, result: Markers) -> str:
        before, after = storage.read(obj := active_markers(context)), result
        gaps = [last + 1 - first for seen in before.seen.T if seen.any() for first, last in filters.runs(~seen)]
        left = sum(len(filters.runs(~seen)) for seen in after.seen.T if seen.any())
        self.show_automatic(longest=max(gaps, default=0) / before.fps)
        if filled := int(after.seen.sum() - before.seen.sum()):
            storage.change(obj, after, storage.assignment(obj))
        rest = (
            f"{counted(left, 'gap')} stay, as too long, unlabelled or with too few neighbours"
            if left
            else "no gap is left"
        )
        return f"Filled {counted(filled, 'sample')}; {rest}" if gaps else "There are no gaps"


class RelabelMarkers(MarkerOperator, BackgroundOperator):
    """Follow the first frame's labels through the take: mend swaps, name unlabelled points, and drop ghosts"""

    bl_idname = "mocapsmith.relabel_markers"
    bl_label = "Mend Labels"

    def prepare(self, context: Context) -> Work:
        return partial(relabel, storage.read(active_markers(context)))

    def finish(self, context: Context, result: Markers) -> str:
        before, after = storage.read(obj := active_markers(context)), result
        columns, bones = followed_columns(before)[1], storage.assignment(obj)
        moved = int((after.seen & np.any(after.positions != before.positions[:, columns], axis=-1)).sum())
        dropped = int(before.seen.sum() - after.seen.sum())
        if not (moved or dropped):
            return "Every label was right"
        storage.change(obj, after, {new: bones[old] for new, old in enumerate(columns.tolist()) if old in bones})
        return f"Gave {counted(moved, 'sample')} another label, and dropped {dropped:,} that fit no marker"


class _ByHand(MarkerOperator):
    """This operator changes the marker that is chosen in the list, on a range of frames."""

    marker: _marker_option("Marker", "The marker")
    frame_start: unsaved("Start Frame", "The first frame to change; by default the take's first", 1)
    frame_end: unsaved("End Frame", "The last frame to change; by default the take's last", 1)

    def edit(self, markers: Markers, rows: slice) -> Markers:
        raise NotImplementedError

    def invoke(self, context: Context, event: Event) -> set[str]:
        scene, obj = context.scene, active_markers(context)
        names = marker_names(obj)
        self.marker: str = names[min(obj.data.mocapsmith_markers.active, len(names) - 1)]
        preview = scene.frame_preview_start, scene.frame_preview_end
        self.frame_start, self.frame_end = preview if scene.use_preview_range else (scene.frame_current, _ends(obj)[1])
        return context.window_manager.invoke_props_dialog(self)

    def change(self, context: Context) -> str:
        """Make the edit, and return the range in words."""
        obj = active_markers(context)
        ends = zip((self.given("frame_start"), self.given("frame_end")), own := _ends(obj), strict=True)
        first, last = (usual if given is None else given for given, usual in ends)
        if first > last and None not in (self.given("frame_start"), self.given("frame_end")):
            raise MocapError(f"The range {first} to {last} runs backwards; exchange its ends")
        if first > last or first > own[1] or last < own[0]:
            raise MocapError(
                f"The range {first} to {last} has no frames of the take, which runs from {own[0]} to {own[1]}"
            )
        rows = slice(storage.row_at(obj, first), max(storage.row_at(obj, last + 1), storage.row_at(obj, last) + 1))
        storage.change(
            obj,
            self.edit(storage.read(obj), rows if last < own[1] else slice(rows.start, None)),
            storage.assignment(obj),
        )
        return f"on frames {max(first, own[0])} to {min(last, own[1])}"


def _ends(obj: Object) -> tuple[int, int]:
    return obj.data.mocapsmith_markers.start, round(storage.frame_of(obj, storage.frame_count(obj) - 1))


class SwapMarkers(_ByHand):
    """Exchange two markers over a range of frames"""

    bl_idname = "mocapsmith.swap_markers"
    bl_label = "Swap Markers"

    other: _marker_option("With", "The marker to exchange it with")

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["marker", "other", "frame_start", "frame_end"]})

    def edit(self, markers: Markers, rows: slice) -> Markers:
        return swap_markers(markers, self.marker, self.other, rows)

    def run(self, context: Context) -> str:
        return f"Swapped {self.marker} and {self.other} {self.change(context)}"


class NameMarker(_ByHand):
    """Give a marker a label over a range of frames. What had that label there takes the marker's old one"""

    bl_idname = "mocapsmith.name_marker"
    bl_label = "Name Marker"

    label: unsaved(
        "Label", "A label that is in use, a new one, or nothing to take the name away", "", search=_offered_names
    )

    def draw(self, context: Context) -> None:
        self.draw_sections({"": ["marker", "label", "frame_start", "frame_end"]})

    def edit(self, markers: Markers, rows: slice) -> Markers:
        return name_marker(markers, self.marker, self.label, rows)

    def run(self, context: Context) -> str:
        done = f'Named {self.marker} "{self.label}"' if self.label.strip() else f"Took the name of {self.marker} away"
        return f"{done} {self.change(context)}"


class RestoreMarkers(MarkerOperator):
    """Go back to the markers as they were before their first edit"""

    bl_idname = "mocapsmith.restore_markers"
    bl_label = "Restore Markers"

    @classmethod
    def why_disabled(cls, context: Context) -> str | None:
        if reason := super().why_disabled(context):
            return reason
        return None if active_markers(context).data.mocapsmith_markers.original else "The markers have not been edited"

    def run(self, context: Context) -> str:
        storage.restore(active_markers(context))
        return "Restored the markers as they were imported"
