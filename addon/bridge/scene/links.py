"""Finding again the actions and objects that a step names, even once they have been renamed.

A pointer would follow renaming too, but would keep a deleted object in the file. So each gets a tag instead.
"""

import os
import re

import bpy
from bpy.types import ID

from ...core.errors import MocapError

TAG = "mocapsmith_tag"  # on an action or an object that a step names
MADE_FOR = "mocapsmith_rig"  # on an action, and points at the armature's data
SELF = "self"  # in place of a tag, for the take that the step belongs to
_COPY = re.compile(r"\.\d{3,}$")  # Blender's duplicates have the tag too


def _blocks(kind: str) -> bpy.types.bpy_prop_collection:
    return bpy.data.actions if kind == "ACTION" else bpy.data.objects


def tag(kind: str, name: str) -> str:
    """Return the tag of the ACTION or OBJECT of that name, and give it one if it can take one."""
    block = _blocks(kind).get(name)
    if block is None or block.library or block.override_library:
        return ""
    if not isinstance(block.get(TAG), str) or any(each.get(TAG) == block[TAG] for each in _older(kind, block)):
        block[TAG] = os.urandom(8).hex()
    return str(block[TAG])


def _older(kind: str, block: ID) -> list[ID]:
    """Return what `block` may be a duplicate of, in which case its tag is not its own."""
    return [each for each in _blocks(kind) if each != block and each.name == _COPY.sub("", block.name)]


def find(kind: str, name: str, wanted: str, warnings: list[str] | None = None, rig: ID | None = None) -> ID:
    """Return what has the tag `wanted`. If that is gone, whatever has its name stands in, with a warning.

    Of an action that several rigs have parted, each has the tag, and the part of that `rig` is found.
    """
    present = [each for each in _blocks(kind) if kind != "OBJECT" or each.users_collection]
    named = next((each for each in present if each.name == name), None)
    tagged = [each for each in present if wanted and each.get(TAG) == wanted]
    if len(own := [each for each in tagged if rig and each.get(MADE_FOR) == rig]) == 1 < len(tagged):
        return own[0]
    # Where the name has gone to another, a number after it marks the renamed one, and no duplicate.
    renamed = [each for each in tagged if named or _COPY.sub("", each.name) != _COPY.sub("", name)]
    found = named if named in tagged or not renamed else min(renamed, key=lambda each: len(each.name))
    if found is None:
        raise MocapError(f'the {kind.lower()} "{name}" is gone')
    if wanted and found not in tagged and warnings is not None:
        warnings.append(f'The {kind.lower()} "{name}" is gone, so the one that has its name now was used')
    return found
