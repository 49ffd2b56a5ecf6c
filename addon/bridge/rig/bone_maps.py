"""The bone map that a character keeps in the .blend file."""

import math
from collections.abc import Sequence

from bpy.app import handlers
from bpy.props import BoolProperty, CollectionProperty, FloatVectorProperty, IntProperty, StringProperty
from bpy.types import Context, Object, PropertyGroup

from ...core.errors import MocapError, counted
from ...core.retarget import Row
from ...core.retarget.bone_map import VERSION, version_needed

OVERRIDABLE = {"LIBRARY_OVERRIDABLE"}


def _clear_doubt(row: PropertyGroup, context: Context) -> None:
    row.is_doubtful = False


def _mark_version(row: PropertyGroup, context: Context) -> None:
    row.id_data.mocapsmith_map.version = VERSION


class MapRow(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_map_row"

    role: StringProperty(
        name="Role", description="The part of the body; empty for any other bone", override=OVERRIDABLE
    )
    source: StringProperty(name="Source", description="The performer's bone", update=_clear_doubt, override=OVERRIDABLE)
    target: StringProperty(name="Target", description="The character's bone", update=_clear_doubt, override=OVERRIDABLE)
    is_doubtful: BoolProperty(
        name="Doubtful", description="Found by structure alone, or not at all: check this row", override=OVERRIDABLE
    )
    offset: FloatVectorProperty(
        name="Offset",
        description="A turn to add to the character's bone, about its own axes",
        subtype="EULER",
        min=-2 * math.pi,
        max=2 * math.pi,
        update=_mark_version,
        override=OVERRIDABLE,
    )


class BoneMap(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_bone_map"

    version: IntProperty(name="Version", description="Of the stored format", options={"HIDDEN"}, override=OVERRIDABLE)
    # Rows have no names, so an override must match them by index, or it loses all but the first few.
    rows: CollectionProperty(
        type=MapRow,
        name="Rows",
        description="Which bone drives which",
        override={*OVERRIDABLE, "USE_INSERTION", "NO_PROPERTY_NAME"},
    )
    active: IntProperty(name="Row", description="The selected row of the bone map", override=OVERRIDABLE)


def _library_rows(armature: Object) -> int:
    """Return how many rows an override has from its library. Reading them makes the library's map, if it has none."""
    reference = armature.override_library and armature.override_library.reference
    return len(reference.mocapsmith_map.rows) if reference else 0


@handlers.persistent
def _prepare_overrides(*_: object) -> None:
    """Give each overridden object a map to compare with, or Blender 5 drops the override's."""
    import bpy  # Blender never frees the rows' callbacks, and if their globals hold bpy, the 4.2 wheel crashes at exit

    for obj in bpy.data.objects:
        _library_rows(obj)


HANDLERS = ((handlers.load_post, _prepare_overrides), (handlers.save_pre, _prepare_overrides))


def load(armature: Object) -> list[Row] | None:
    """Return the armature's bone map, or None if it has no rows."""
    stored = armature.mocapsmith_map
    if stored.version > VERSION:
        raise MocapError(f'The bone map of "{armature.name}" was saved by a newer Mocapsmith; update the add-on')
    return [Row(row.role, row.source, row.target, row.is_doubtful, row.offset[:]) for row in stored.rows] or None


def save(armature: Object, rows: Sequence[Row]) -> None:
    """Replace the armature's bone map. An override keeps the library's rows, and only changes their values."""
    stored = armature.mocapsmith_map
    if len(rows) < (fixed := _library_rows(armature)):
        raise MocapError(
            f'The bone map of "{armature.name}" has {counted(fixed, "row")} from its library, which an override '
            "cannot remove; shorten the map there, or make the character local"
        )
    while len(stored.rows) > fixed:
        stored.rows.remove(len(stored.rows) - 1)
    for index, row in enumerate(rows):
        entry = stored.rows[index] if index < fixed else stored.rows.add()
        entry.role, entry.source, entry.target, entry.is_doubtful, entry.offset = row
    stored.version = version_needed(rows)
    stored.active = min(stored.active, max(len(rows) - 1, 0))
