"""A short digest of every key of a take, from which later changes by hand can be found."""

import base64
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import ID, Action, FCurve
from numpy.typing import NDArray

from ...core.math import vec
from ...core.math.vec import Bools, Floats, Ints
from .. import compat
from ..stored import Record
from . import curves, keys
from .settings import action_settings, changed_settings, curve_settings, set_action_settings, set_curve_settings

Level = int | str  # 0 for the armature, a parent's height above it, or the name of a mesh's shape keys
Owners = Mapping[Level, ID]
Actions = Mapping[Level, Action | None]
Address = tuple[Level, str, int]  # a curve's owner, data path and index
Numbers = NDArray[np.uint32]

_RECORD = Record("mocapsmith_digests", 2)
_ROUNDING, _SAME_VALUE = 5e-7, 2e-5  # what single precision does to a frame, as a share of it, and to a value
_MIXER = np.uint32(0x9E3779B1)  # odd, so that multiplying by it loses nothing


class CurveDigest(NamedTuple):
    numbers: Numbers  # one for each key
    handles: Floats  # (keys, 2, 2) from each key to the handles that were placed by hand; empty if there are none
    ends: list[float]  # the first and the last key's frame
    settings: dict[str, Any]
    content: Any = None  # the keys themselves, which are not stored with the digest
    group: str = ""

    def matches(self, other: "CurveDigest | None") -> bool:
        if other is None or self.settings != other.settings or not np.array_equal(self.numbers, other.numbers):
            return False
        return not len(self.handles) or bool(self.has_handles_of(other, slice(None), slice(None)).all())

    def has_handles_of(self, other: "CurveDigest", ours: Ints | slice, theirs: Ints | slice) -> Bools:
        """Say which keys have the same handles. Blender rounds aligned ones anew whenever it updates a curve."""
        if not (len(self.handles) and len(other.handles)):
            return np.ones(len(self.numbers[ours]), bool)
        a, b, frames = self.handles[ours], other.handles[theirs], _ROUNDING * (1 + np.abs(self.ends).max())
        slopes = np.abs(a[..., 1]) / np.maximum(np.abs(a[..., 0]), frames)
        return np.all(np.abs(a - b) <= vec.stack(frames, _SAME_VALUE + frames * slopes), axis=(1, 2))


@dataclass(frozen=True)
class Digests:
    curves: dict[Address, CurveDigest]
    settings: dict[str, Any]  # the action's

    @classmethod
    def of(cls, owners: Owners, actions: Actions | None = None) -> "Digests":
        """Read what each of `actions`, by default the active ones, has for its owner."""
        found = {address: _digest(curve) for address, curve in curves_of(owners, actions).items()}
        return cls(found, action_settings(compat.active_action(owners[0]) if actions is None else actions[0]))

    @classmethod
    def empty(cls) -> "Digests":
        return cls({}, action_settings(None))

    def matches(self, other: "Digests") -> bool:
        is_same = not changed_settings(other.settings, self.settings) and self.curves.keys() == other.curves.keys()
        return is_same and all(digest.matches(other.curves[address]) for address, digest in self.curves.items())

    @property
    def checksum(self) -> int:
        """Return one number for all the keys and events."""
        parts = [each.numbers.tobytes() + repr(each.settings).encode() for each in self.curves.values()]
        return zlib.crc32(b"".join(parts) + (repr(events).encode() if (events := self.settings.get("events")) else b""))

    def differences(self, other: "Digests") -> list[Address]:
        """Return the curves that only one of the two has, or that differ."""
        both = self.curves | other.curves
        return [at for at in both if at not in self.curves or not self.curves[at].matches(other.curves.get(at))]

    def write(self, owners: Owners, addresses: Iterable[Address]) -> None:
        """Make those curves of the active actions, and the take's settings, what they were when these were read."""
        found = curves_of(owners)
        for address in addresses:
            (level, path, index), curve, wanted = address, found.get(address), self.curves.get(address)
            if wanted:
                curve = curve or compat.new_fcurve(owners[level], path, index, wanted.group)
                set_curve_settings(curve, wanted.settings)
                keys.put(curve, wanted.content)
            elif curve:
                compat.remove_fcurve(owners[level], curve)
        set_action_settings(owners[0].animation_data.action, self.settings)

    def renamed(self, names: dict[str, str]) -> "Digests":
        moved = {
            (level, curves.renamed_path(path, names), index): each._replace(group=names.get(each.group, each.group))
            for (level, path, index), each in self.curves.items()
        }
        return Digests(moved, self.settings)

    def save(self, action: Action, record: Record = _RECORD) -> None:
        rows = [
            [*address, _to_text(each.numbers, "<u4"), _to_text(each.handles, "<f4"), each.ends, each.settings]
            for address, each in self.curves.items()
        ]
        record.save(action, {"curves": rows, "settings": self.settings})

    @staticmethod
    def clear(action: Action) -> None:
        _RECORD.clear(action)

    @classmethod
    def load(cls, action: Action | None, record: Record = _RECORD) -> "Digests | None":
        if (content := record.load(action)) is None:
            return None
        found = {
            (level, path, index): CurveDigest(_array(numbers, "<u4"), _array(handles, "<f4").reshape(-1, 2, 2), *rest)
            for level, path, index, numbers, handles, *rest in content["curves"]
        }
        return cls(found, content["settings"])


def _to_text(values: NDArray[Any], kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()


def _array(text: str, kind: str) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text), kind)


def actions_of(owners: Owners) -> dict[Level, Action | None]:
    return {level: compat.active_action(owner) for level, owner in owners.items()}


def curves_of(owners: Owners, actions: Actions | None = None) -> dict[Address, FCurve]:
    return {
        (level, curve.data_path, curve.array_index): curve
        for level, action in (actions_of(owners) if actions is None else actions).items()
        for curve in (compat.fcurves(owners[level], action) if action and level in owners else ())
    }


def _digest(curve: FCurve) -> CurveDigest:
    styles, kinds = curves.get_codes(curve, "interpolation"), curves.get_codes(curve, "type")
    content: keys.Keys | keys.Straight
    if curve.sampled_points or (styles >= curves.BEZIER).any():
        content = full = keys.read_any(curve)
        (extras, handles), points, styles, kinds = _shapes(full), full["co"], full["interpolation"], full["type"]
    else:
        extras, handles, points = np.zeros(len(styles), np.uint32), np.empty((0, 2, 2)), curves.get_points(curve)
        content = keys.Straight(points, styles, kinds)
    numbers = _mixed([*np.ascontiguousarray(points).view(np.uint32).T, styles, kinds]) + extras
    ends = points[[0, -1], 0].tolist() if len(points) else []
    return CurveDigest(numbers, handles, ends, curve_settings(curve), content, curve.group.name if curve.group else "")


def _shapes(full: keys.Keys) -> tuple[Numbers, Floats]:
    """Return a number for each key's easing and kinds of handle, or zero where those do nothing; and its handles."""
    is_curved = full["interpolation"] == curves.BEZIER
    easing = [full[name].astype(np.float32).view(np.uint32) for name in ("easing", "back", "amplitude", "period")]
    numbers, handles = _mixed(easing) * (full["interpolation"] > curves.BEZIER), np.zeros((len(full), 2, 2))
    for side, (name, matters) in enumerate({"left": np.append(False, is_curved[:-1]), "right": is_curved}.items()):
        kinds = full[f"handle_{name}_type"]
        numbers = numbers * _MIXER + _mixed([kinds + np.uint8(1)]) * matters
        # Blender places the other kinds itself, and moves them when a neighbour changes.
        is_placed = matters & np.isin(kinds, (keys.FREE, keys.ALIGNED))
        handles[is_placed, side] = (full[f"handle_{name}"] - full["co"])[is_placed]
    return numbers, handles if handles.any() else handles[:0]


def _mixed(columns: Sequence[NDArray[Any]]) -> Numbers:
    numbers = np.zeros(len(columns[0]), np.uint32)
    for column in columns:
        numbers = (numbers ^ (numbers >> np.uint32(15)) ^ column) * _MIXER
    return numbers
