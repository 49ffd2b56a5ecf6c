"""The take as it was before its last step, so that a change of that step need not play all the others again."""

import json
import zlib
from typing import NamedTuple

from bpy.types import Action

from ..fcurves.digests import Digests
from ..takes.surroundings import Values
from .record import History


class Checkpoint(NamedTuple):
    keys: Digests
    surroundings: Values


_MOST = 6  # enough for a few takes, and for the redo panel, which goes back to the history before
_recent: dict[tuple[int, ...], Checkpoint] = {}


def _identity(take: Action, history: History) -> tuple[int, ...]:
    steps = json.dumps([step.to_json() for step in history.steps]).encode()
    return take.session_uid, history.digests.checksum, zlib.crc32(steps)


def keep(take: Action, history: History, checkpoint: Checkpoint | None) -> None:
    """Note what the last step of `history` started from."""
    if checkpoint and checkpoint.keys.curves:
        _recent.pop(identity := _identity(take, history), None)
        _recent[identity] = checkpoint
    if len(_recent) > _MOST:
        del _recent[next(iter(_recent))]


def find(take: Action, history: History) -> Checkpoint | None:
    return _recent.get(_identity(take, history))
