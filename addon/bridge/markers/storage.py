"""A marker object is a mesh with a vertex for every marker on every frame, in metres and the file's axes."""

import random
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Context, Mesh, Object

from ...core.errors import MocapError, counted
from ...core.model.markers import Markers
from ..scene import objects
from ..stored import SEEN
from .display import marker_nodes
from .record import AUTO, VERSION

SOLVED_FROM = "mocapsmith_solved_from"  # on an armature: the marker object
_MODIFIER = "Markers"
_MOST_SAMPLES = 1 << 24  # the nodes count in single precision


def is_markers(obj: Object | None) -> bool:
    return obj is not None and obj.type == "MESH" and SEEN in obj.data.attributes


def markers_behind(obj: Object | None) -> Object:
    """Return `obj` if it is a marker object, or that which it was solved from, or None."""
    return next(filter(is_markers, (obj, obj and obj.get(SOLVED_FROM))), None)


def active_markers(context: Context) -> Object:
    """Return the markers behind the active object, or else the scene's only ones, or None."""
    if (obj := markers_behind(context.view_layer.objects.active)) and obj.name in context.view_layer.objects:
        return obj
    found = [obj for obj in context.view_layer.objects if is_markers(obj)]
    return found[0] if len(found) == 1 else None


def frame_count(obj: Object) -> int:
    return len(obj.data.vertices) // max(len(obj.data.mocapsmith_markers.rows), 1)


def row_at(obj: Object, frame: float) -> int:
    record = obj.data.mocapsmith_markers
    return int(np.clip(np.floor((frame - record.start) / record.step + 0.5), 0, frame_count(obj) - 1))


def frame_of(obj: Object, rows: Any) -> Any:
    """Return the scene frame of a row, or of each in an array."""
    return obj.data.mocapsmith_markers.start + rows * obj.data.mocapsmith_markers.step


def read(obj: Object) -> Markers:
    mesh, record = obj.data, obj.data.mocapsmith_markers
    if record.version > VERSION:
        raise MocapError(f'"{obj.name}" was saved by a newer Mocapsmith; update the add-on')
    if not record.rows or not mesh.vertices or len(mesh.vertices) % len(record.rows):
        raise MocapError(f'Vertices of "{obj.name}" were added or deleted; undo that, or import the markers again')
    places, seen = np.empty((len(mesh.vertices), 3), np.float32), np.empty(len(mesh.vertices), bool)
    mesh.attributes["position"].data.foreach_get("vector", places.ravel())
    mesh.attributes[SEEN].data.foreach_get("value", seen)
    positions = np.where(seen[:, None], places.astype(float), np.nan).reshape(-1, len(record.rows), 3)
    return Markers([row.label for row in record.rows], positions, float(f"{record.fps:.7g}"), record.first_frame)


def read_in_world(context: Context, obj: Object) -> Markers:
    """Return the markers where the scene has them, in metres and with Z up."""
    markers, world = read(obj), np.array(objects.world_matrix(obj)) * context.scene.unit_settings.scale_length
    return replace(markers, positions=markers.positions @ world[:3, :3].T + world[:3, 3])


def assignment(obj: Object) -> dict[int, str]:
    """Return the bones that were chosen by hand."""
    return {column: row.bone for column, row in enumerate(obj.data.mocapsmith_markers.rows) if row.bone != AUTO}


def check_size(markers: Markers) -> None:
    if markers.seen.size > _MOST_SAMPLES:
        most = counted(_MOST_SAMPLES // len(markers.labels), "frame")
        raise MocapError(f"A scene can show up to {most} of these markers; split the take, or use convert")


def add(context: Context, name: str, markers: Markers, start: int, step: float) -> Object:
    obj = objects.new_object(objects.active_collection(context), name, bpy.data.meshes.new(name))
    record = obj.data.mocapsmith_markers
    record.version, record.fps, record.first_frame = VERSION, markers.fps, markers.first_frame
    record.start, record.step = start, step
    _write(obj, markers, {})
    return obj


def change(obj: Object, markers: Markers, bones: dict[int, str]) -> None:
    """Replace the markers, which then have those `bones` chosen. The first edit keeps them as they were."""
    check_size(markers)
    if obj.data.users > 1:
        obj.data = obj.data.copy()
    if (record := obj.data.mocapsmith_markers).original is None:
        record.original = obj.data.copy()
        record.original.name = f"{obj.data.name} (original)"
    _write(obj, markers, bones)


def restore(obj: Object) -> None:
    """Go back to the markers as they were before their first edit. The bones that were chosen since then stay."""
    edited, name = obj.data, obj.data.name
    obj.data, chosen = edited.mocapsmith_markers.original, dict[str, list[str]]()
    for row in edited.mocapsmith_markers.rows:
        chosen.setdefault(row.label, []).append(row.bone)
    for row in obj.data.mocapsmith_markers.rows:
        row.bone = chosen[row.label].pop(0) if chosen.get(row.label) else row.bone
    if not edited.users:
        bpy.data.meshes.remove(edited)
        obj.data.name = name
    _show(obj)


def _write(obj: Object, markers: Markers, bones: dict[int, str]) -> None:
    mesh: Mesh = obj.data
    mesh.clear_geometry()
    mesh.vertices.add(markers.seen.size)
    mesh.attributes["position"].data.foreach_set("vector", np.nan_to_num(markers.positions).astype(np.float32).ravel())
    seen = mesh.attributes.get(SEEN) or mesh.attributes.new(SEEN, "BOOLEAN", "POINT")
    seen.data.foreach_set("value", markers.seen.ravel())
    record = mesh.mocapsmith_markers
    record.rows.clear()
    for column, label in enumerate(markers.labels):
        row = record.rows.add()
        row.label, row.bone = label, bones.get(column, AUTO)
    record.active, record.report = min(record.active, len(record.rows) - 1), ""
    record.revision = random.getrandbits(31)
    mesh.update()
    _show(obj)


def _show(obj: Object) -> None:
    record, modifier = (
        obj.data.mocapsmith_markers,
        obj.modifiers.get(_MODIFIER) or obj.modifiers.new(_MODIFIER, "NODES"),
    )
    old, modifier.node_group = (
        modifier.node_group,
        marker_nodes(len(record.rows), frame_count(obj), record.start, record.step),
    )
    if old and not old.users:
        bpy.data.node_groups.remove(old)
