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


_last: dict[tuple[int, ...], Checkpoint] = {}  # only that of the take which was edited last


def _identity(take: Action, history: History) -> tuple[int, ...]:
    steps = json.dumps([step.to_json() for step in history.steps]).encode()
    return take.session_uid, history.digests.checksum, zlib.crc32(steps)


def keep(take: Action, history: History, checkpoint: Checkpoint | None) -> None:
    """Note what the last step of `history` started from."""
    _last.clear()
    if checkpoint and checkpoint.keys.curves:
        _last[_identity(take, history)] = checkpoint


def find(take: Action, history: History) -> Checkpoint | None:
    return _last.get(_identity(take, history))
