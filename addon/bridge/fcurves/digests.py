"""A short digest of every key of a take, from which later changes by hand can be found."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Action, FCurve, FModifier, Object
from numpy.typing import NDArray

from ...core.math import vec
from ...core.math.vec import Bools, Floats, Ints
from .. import compat
from ..stored import Record
from . import curves, keys

Address = tuple[int, str, int]  # a curve's owner, counted up from the armature; its data path; and its index
Numbers = NDArray[np.uint32]

PLAIN_CURVE: dict[str, Any] = {"mute": False, "extrapolation": "CONSTANT", "modifiers": []}
_RECORD = Record("mocapsmith_digests", 1)
_RANGE = ("use_frame_range", "use_cyclic", "frame_start", "frame_end")
_OWN_RECORDS = ("mocapsmith_take", "mocapsmith_contacts")  # these say what the keys mean
_NOT_MOTION = {"rna_type", "name", "active", "show_expanded"}
_ROUNDING, _SAME_VALUE = 5e-7, 2e-5  # what single precision does to a frame, as a share of it, and to a value
_MIXER = np.uint32(0x9E3779B1)  # odd, so that multiplying by it loses nothing


class CurveDigest(NamedTuple):
    numbers: Numbers  # one for each key
    handles: Floats  # (keys, 2, 2) from each key to the handles that were placed by hand; empty if there are none
    ends: list[float]  # the first and the last key's frame
    settings: dict[str, Any]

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
    def of(cls, owners: Sequence[Object], actions: Sequence[Action | None] = ()) -> "Digests":
        """Read what each of `actions`, by default the active ones, has for its owner. The first is the armature."""
        found = {address: _digest(curve) for address, curve in curves_of(owners, actions).items()}
        return cls(found, action_settings(actions[0] if actions else compat.active_action(owners[0])))

    @classmethod
    def empty(cls) -> "Digests":
        return cls({}, action_settings(None))

    def matches(self, other: "Digests") -> bool:
        is_same = (self.settings, self.curves.keys()) == (other.settings, other.curves.keys())
        return is_same and all(digest.matches(other.curves[address]) for address, digest in self.curves.items())

    @property
    def checksum(self) -> int:
        """Return one number for all the keys."""
        return zlib.crc32(
            b"".join(each.numbers.tobytes() + repr(each.settings).encode() for each in self.curves.values())
        )

    def renamed(self, names: dict[str, str]) -> "Digests":
        items = self.curves.items()
        return Digests(
            {(at, curves.renamed_path(path, names), i): each for (at, path, i), each in items}, self.settings
        )

    def save(self, action: Action) -> None:
        rows = [
            [*address, _to_text(each.numbers, "<u4"), _to_text(each.handles, "<f4"), each.ends, each.settings]
            for address, each in self.curves.items()
        ]
        _RECORD.save(action, {"curves": rows, "settings": self.settings})

    @classmethod
    def load(cls, action: Action) -> "Digests | None":
        if (content := _RECORD.load(action)) is None:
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


def curves_of(owners: Sequence[Object], actions: Sequence[Action | None] = ()) -> dict[Address, FCurve]:
    actions = actions or [compat.active_action(owner) for owner in owners]
    return {
        (level, curve.data_path, curve.array_index): curve
        for level, (owner, action) in enumerate(zip(owners, actions, strict=True))
        for curve in (compat.fcurves(owner, action) if action else ())
    }


def _digest(curve: FCurve) -> CurveDigest:
    styles, kinds = curves.get_codes(curve, "interpolation"), curves.get_codes(curve, "type")
    if curve.sampled_points or (styles >= curves.BEZIER).any():
        full = keys.read_any(curve)
        (extras, handles), points, styles, kinds = _shapes(full), full["co"], full["interpolation"], full["type"]
    else:
        extras, handles, points = np.zeros(len(styles), np.uint32), np.empty((0, 2, 2)), curves.get_points(curve)
    numbers = _mixed([*np.ascontiguousarray(points).view(np.uint32).T, styles, kinds]) + extras
    return CurveDigest(numbers, handles, points[[0, -1], 0].tolist() if len(points) else [], curve_settings(curve))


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


def curve_settings(curve: FCurve) -> dict[str, Any]:
    """Return what shapes the curve besides its keys, as far as that differs from a plain curve."""
    modifiers = [_modifier_settings(modifier) for modifier in curve.modifiers]
    found = {"mute": curves.is_muted(curve), "extrapolation": curve.extrapolation, "modifiers": modifiers}
    return {name: value for name, value in found.items() if value != PLAIN_CURVE[name]}


def _modifier_settings(modifier: FModifier) -> dict[str, Any]:
    settings: dict[str, Any] = {"type": modifier.type}
    for name, declared in modifier.bl_rna.properties.items():
        if name == "control_points":
            settings[name] = [[point.frame, point.min, point.max] for point in modifier.control_points]
        elif not declared.is_readonly and name not in _NOT_MOTION:
            value = getattr(modifier, name)
            settings[name] = value if isinstance(value, str | int | float) else list(value)
    return settings


def set_curve_settings(curve: FCurve, settings: dict[str, Any]) -> None:
    wanted, now = PLAIN_CURVE | settings, PLAIN_CURVE | curve_settings(curve)
    if wanted["mute"] != now["mute"]:
        if curve.group and curve.group.mute:
            curve.group = None
        curve.mute = wanted["mute"]
    if wanted["extrapolation"] != now["extrapolation"]:
        curve.extrapolation = wanted["extrapolation"]
    if wanted["modifiers"] != now["modifiers"]:
        for modifier in list(curve.modifiers):
            curve.modifiers.remove(modifier)
        for each in wanted["modifiers"]:
            _add_modifier(curve, each)


def _add_modifier(curve: FCurve, settings: dict[str, Any]) -> None:
    modifier = curve.modifiers.new(settings["type"])
    for frame, low, high in settings.get("control_points", ()):
        point = modifier.control_points.add(frame)
        point.min, point.max = low, high
    known = [name for name in settings if name not in ("type", "control_points") and hasattr(modifier, name)]
    # Twice, since Blender clamps one end of a range by the other. A list's length depends on the rest.
    for name in sorted(known * 2, key=lambda name: isinstance(settings[name], list)):
        if getattr(modifier, name) != settings[name]:
            setattr(modifier, name, settings[name])


def action_settings(action: Action | None) -> dict[str, Any]:
    has_range = action is not None and action.use_frame_range
    settings: dict[str, Any] = {"range": [getattr(action, name) for name in _RANGE] if has_range else None}
    return settings | {name: action.get(name) if action else None for name in _OWN_RECORDS}


def set_action_settings(action: Action, settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        if name == "range":
            for field, each in zip(_RANGE, value or (False, False), strict=False):
                setattr(action, field, each)
        elif value is None:
            action.pop(name, None)
        else:
            action[name] = value
