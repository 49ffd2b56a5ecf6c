"""Finding again the actions and objects that a step names, even once they have been renamed.

A pointer would follow renaming too, but would keep a deleted object in the file. So each gets a tag instead.
"""

import os
import re

import bpy
from bpy.types import ID

from ...core.errors import MocapError

TAG = "mocapsmith_tag"  # on an action or an object that a step names
SELF = "self"  # in place of a tag, for the take that the step belongs to
_COPY = re.compile(r"(\.\d{3,}| copy| \(.*\))$")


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


def find(kind: str, name: str, wanted: str) -> ID:
    """Return what has the tag `wanted`, or else that name."""
    named = _blocks(kind).get(name)
    tagged = [each for each in _blocks(kind) if wanted and each.get(TAG) == wanted]
    renamed = [each for each in tagged if _COPY.sub("", each.name) != _COPY.sub("", name)]
    found = named if named in tagged or not renamed else min(renamed, key=lambda each: len(each.name))
    if found is None or (kind == "OBJECT" and not found.users_collection):
        raise MocapError(f'the {kind.lower()} "{name}" is gone')
    return found
