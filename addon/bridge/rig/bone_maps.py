"""The bone map that a character keeps in the .blend file."""

import math
from collections.abc import Sequence

from bpy.props import BoolProperty, CollectionProperty, FloatVectorProperty, IntProperty, StringProperty
from bpy.types import Context, Object, PropertyGroup

from ...core.errors import MocapError
from ...core.retarget import Row
from ...core.retarget.bone_map import VERSION, version_needed


def _settle(row: PropertyGroup, context: Context) -> None:
    row.is_doubtful = False


def _mark_version(row: PropertyGroup, context: Context) -> None:
    row.id_data.mocapsmith_map.version = VERSION


class MapRow(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_map_row"

    role: StringProperty(name="Role", description="The part of the body; empty for any other bone")
    source: StringProperty(name="Source", description="The performer's bone", update=_settle)
    target: StringProperty(name="Target", description="The character's bone", update=_settle)
    is_doubtful: BoolProperty(name="Doubtful", description="Found by structure alone, or not at all: check this row")
    offset: FloatVectorProperty(
        name="Offset",
        description="A turn to add to the character's bone, about its own axes",
        subtype="EULER",
        min=-2 * math.pi,
        max=2 * math.pi,
        update=_mark_version,
    )


class BoneMap(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_bone_map"

    version: IntProperty(name="Version", description="Of the stored format", options={"HIDDEN"})
    rows: CollectionProperty(type=MapRow, name="Rows", description="Which bone drives which")
    active: IntProperty(name="Row", description="The selected row of the bone map")


def load(armature: Object) -> list[Row] | None:
    stored = armature.mocapsmith_map
    if stored.version > VERSION:
        raise MocapError(f'The bone map of "{armature.name}" was saved by a newer Mocapsmith; update the add-on')
    return [Row(row.role, row.source, row.target, row.is_doubtful, row.offset[:]) for row in stored.rows] or None


def save(armature: Object, rows: Sequence[Row]) -> None:
    stored = armature.mocapsmith_map
    stored.rows.clear()
    for row in rows:
        added = stored.rows.add()
        added.role, added.source, added.target, added.is_doubtful = row
        added.offset = row.offset
    stored.version = version_needed(rows)
    stored.active = min(stored.active, max(len(rows) - 1, 0))
