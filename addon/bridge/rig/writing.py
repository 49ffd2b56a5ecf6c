"""Writing part of a clip back to a rig's action, in bulk, with everything else left as it was."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import ID, FCurve, Object

from ...core.errors import MocapError
from ...core.math.vec import Floats, Ints
from ...core.model.clip import Clip
from .. import compat
from ..fcurves import curves, keys
from ..fcurves.curves import LINEAR
from ..scene import modes
from .armature import Rig
from .reading import sample_channel

SAME_PLACE, _SAME_TURN, _SAME_SCALE = 1e-7, 1e-8, 1e-6  # smaller changes are rounding; places are in skeleton sizes


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel holds new values for one property of a bone, or of the object."""

    bone: str | None
    name: str  # such as "location"
    frames: Floats
    values: Floats  # (frames, components); quaternions for a rotation, whatever its mode
    mode: str | None = None  # a rotation's
    kinds: Ints | int = keys.KEYFRAME  # for each key; where one number stands for all, key poses stay marked
    interpolation: int = LINEAR
    skipped: tuple[int, ...] = ()  # components that are not written

    @property
    def path(self) -> str:
        return self.name if self.bone is None else curves.bone_path(self.bone, self.name)

    @property
    def group(self) -> str:
        return self.bone or "Object Transforms"

    def key_values(self, start: Floats | None = None) -> Floats:
        """Return the values as the curves hold them: a rotation in its own mode, beginning close to `start`."""
        return modes.from_quat(self.values, self.mode, start) if self.mode else self.values


@dataclass(frozen=True, eq=False)
class CurveEdit:
    """An edit changes one curve. A curve that is missing is made, and one that is left with no keys is removed."""

    owner: ID
    path: str
    index: int
    change: Callable[[FCurve], None]
    group: str = ""

    @classmethod
    def of(cls, owner: ID, curve: FCurve, change: Callable[[FCurve], None]) -> "CurveEdit":
        return cls(owner, curve.data_path, curve.array_index, change)


def apply_edits(edits: Sequence[CurveEdit]) -> None:
    found = {owner: curves.curve_map(owner) for owner in {edit.owner for edit in edits}}
    for edit in edits:
        own, address = found[edit.owner], (edit.path, edit.index)
        curve = own[address] = own.get(address) or compat.new_fcurve(edit.owner, *address, edit.group)
        edit.change(curve)
        if not curves.has_keys(curve) and not curves.live_modifiers(curve):
            compat.remove_fcurve(edit.owner, own.pop(address))


def channels_of(rig: Rig, clip: Clip, frames: Floats, joint: int, parts: str = "lrs") -> Iterator[Channel]:
    """Yield a joint's location, rotation and scale, as far as `parts` has their initials."""
    name, mode = rig.skeleton.names[joint], rig.modes[joint]
    if "l" in parts and not rig.connected[joint]:
        yield Channel(name, "location", frames, rig.locations(clip, joint))
    if "r" in parts:
        yield Channel(name, modes.rotation_channel(mode), frames, rig.turns(clip, joint), mode)
    if "s" in parts:
        scales = np.ones((len(frames), 3)) if clip.scales is None else clip.scales[:, joint]
        yield Channel(name, "scale", frames, scales)


def changed_parts(rig: Rig, before: Clip, after: Clip, joints: Iterable[int] | None = None) -> dict[int, str]:
    """Return, by joint, the initials of the channels that differ between two clips. Either may have one frame."""

    def differs(old: Floats | None, new: Floats | None, joint: int, tolerance: float) -> bool:
        if old is new:
            return False
        difference = (1.0 if old is None else old[:, joint]) - (1.0 if new is None else new[:, joint])
        return not np.abs(difference).max() <= tolerance

    return {
        joint: "l" * differs(before.translations, after.translations, joint, SAME_PLACE * rig.skeleton.size)
        + "r" * differs(before.rotations, after.rotations, joint, _SAME_TURN)
        + "s" * differs(before.scales, after.scales, joint, _SAME_SCALE)
        for joint in (range(len(rig.skeleton)) if joints is None else joints)
    }


def changed_channels(
    rig: Rig, before: Clip, after: Clip, frames: Floats, joints: Iterable[int] | None = None
) -> Iterator[Channel]:
    for joint, parts in changed_parts(rig, before, after, joints).items():
        yield from channels_of(rig, after, frames, joint, parts)


def marked_frames(owner: Object) -> dict[str, Floats]:
    """Return the frames of the key poses on each property that has any."""
    marked: dict[str, Floats] = {}
    for curve in compat.fcurves(owner):
        if (is_marked := curves.get_codes(curve, "type") == keys.EXTREME).any():
            frames = curves.get_points(curve)[is_marked, 0]
            marked[curve.data_path] = np.union1d(marked.get(curve.data_path, ()), frames)
    return marked


def check_numbers(owner: Object, channels: Iterable[Channel]) -> None:
    for channel in channels:
        if not np.isfinite(channel.values).all():
            label = f'{channel.name.partition("_")[0]} of "{channel.bone or owner.name}"'
            raise MocapError(f"The {label} would not be a number; check its keys and constraints")


def muted_indices(found: curves.CurveMap, channel: Channel) -> tuple[int, ...]:
    return tuple(i for i in range(4) if (curve := found.get((channel.path, i))) and curves.is_muted(curve))


def without_muted(found: curves.CurveMap, channels: Iterable[Channel]) -> list[Channel]:
    """Return `channels` without their muted components. Those of a rotation mean nothing apart, so all of it goes."""
    marked = [replace(channel, skipped=muted_indices(found, channel)) for channel in channels]
    return [channel for channel in marked if not (channel.mode and channel.skipped)]


def without_locked(found: curves.CurveMap, channel: Channel) -> Channel:
    """Return `channel` without the locked components that it would not change."""
    existing = [found.get((channel.path, index)) for index in range(4)]
    if not any(curve and curves.is_locked(curve) for curve in existing):
        return channel
    start = sample_channel(found, channel.path, modes.AT_REST[channel.name], channel.frames[:1])[0]
    table = channel.key_values(start)
    held = (i for i, values in enumerate(table.T) if curves.is_locked_at(existing[i], channel.frames, values))
    return replace(channel, skipped=(*channel.skipped, *held))


def write(owner: Object, channels: list[Channel], *, keep_modifiers: bool = False) -> None:
    """Key `channels` into the active action. On its other frames, the action plays as it did.

    The values are what should play. With `keep_modifiers` they are what the curves' modifiers start from.
    """
    found = curves.curve_map(owner)
    extent = curves.key_range(owner)
    marked = marked_frames(owner)
    for channel in channels:
        if isinstance(channel.kinds, int):
            is_marked = np.isin(channel.frames, marked.get(channel.path, ()))
            channel = replace(channel, kinds=np.where(is_marked, keys.EXTREME, channel.kinds))
        first, last = channel.frames[[0, -1]].tolist()
        span = (first, last) if extent is None else (min(extent[0], first), max(extent[1], last))
        current = getattr(owner if channel.bone is None else owner.pose.bones[channel.bone], channel.name)[:]
        for index in range(len(current)):
            curve = None if index in channel.skipped else found.get((channel.path, index))
            if curve and not (keep_modifiers and curves.plays(curve)):
                _make_plain(curve, current[index], span, first, last)
        with curves.modifiers_muted(found.get((channel.path, index)) for index in range(len(current))):
            _write_channel(owner, found, channel, current, span)


def write_whole(owner: Object, channels: Iterable[Channel], found: curves.CurveMap) -> None:
    """Make `channels` all that their curves have. `found` are the curves that there are already."""
    for channel in channels:
        path, columns = channel.path, channel.key_values().T
        missing = [index for index in range(len(columns)) if (path, index) not in found]
        made = iter(compat.new_fcurves(owner, path, missing, channel.group))
        are_plain = np.all(channel.kinds == keys.KEYFRAME)  # as new keys are
        for index, values in enumerate(columns):
            if old := found.get((path, index)):
                _unmute(old)
                keys.flatten(old)
            curves.fill(curve := old or next(made), channel.frames, values)
            if old or not are_plain:
                curves.set_codes(curve, "type", channel.kinds)


def tag_update(owner: ID) -> None:
    """Make Blender play the keys that were just written."""
    owner.animation_data.action.update_tag()
    owner.update_tag(refresh={"TIME"} if isinstance(owner, Object) else set())


def _unmute(curve: FCurve) -> None:
    if curve.group and curve.group.mute:
        curve.group = None
    curve.mute = False


def _make_plain(curve: FCurve, current: float, span: tuple[float, float], first: float, last: float) -> None:
    """Make the keys alone say what the curve plays, so that new keys play as they are written."""
    if not curves.plays(curve):
        _unmute(curve)
        keys.flatten(curve)
        keys.write(curve, keys.make(first, current))
    start, end = curve.range()
    # A loop is meant to repeat what is done to it, as long as its length stays.
    loops = start <= max(first - 1, span[0]) and min(last + 1, span[1]) <= end
    modifiers = [modifier for modifier in curves.live_modifiers(curve) if not (loops and modifier.type == "CYCLES")]
    extends = curve.extrapolation != "CONSTANT" and (span[0] < start or end < span[1])
    if modifiers or extends or curve.sampled_points:
        keys.densify(curve, min(span[0], start), max(span[1], end))


def _write_channel(
    owner: Object, found: curves.CurveMap, channel: Channel, current: tuple[float, ...], span: tuple[float, float]
) -> None:
    frames, values = channel.frames, channel.values
    first, last = frames[[0, -1]].tolist()
    factors: Floats = np.ones(len(current))
    shifts: Floats = np.zeros(len(current))
    if channel.mode:
        edges = np.array([max(first - 1, span[0]), min(last + 1, span[1])])
        before, after = sample_channel(found, channel.path, current, edges)[[0, -1]]
        values = modes.from_quat(values, channel.mode, before)
        if last < span[1]:
            factors, shifts = modes.closest_equivalent(after, values[-1], channel.mode)
    is_whole = (first, last) == span
    for index, value in enumerate(current):
        if index in channel.skipped:
            continue
        curve = found.get((channel.path, index))
        if curve is None:
            curve = found[channel.path, index] = compat.new_fcurve(owner, channel.path, index, channel.group)
            curves.fill(curve, frames[:1], np.array([value]))
        tail = (float(factors[index]), float(shifts[index]))
        if is_whole and first <= curve.range()[0] and curve.range()[1] <= last:
            curves.fill(curve, frames, values[:, index], channel.interpolation)
            curves.set_codes(curve, "type", channel.kinds)
        elif not _overwrite(curve, channel, values[:, index], span, tail):
            new = keys.make(frames, values[:, index], channel.kinds, channel.interpolation)
            keys.replace_span(curve, new, span, tail)


def _overwrite(
    curve: FCurve, channel: Channel, values: Floats, span: tuple[float, float], tail: tuple[float, float]
) -> bool:
    """Change only the values, if the curve has a linear key on every frame as a capture does. Say whether it has."""
    frames = channel.frames
    if channel.interpolation != LINEAR or (curves.get_codes(curve, "interpolation") != LINEAR).any():
        return False
    points = curves.get_points(curve)
    begin = int(np.searchsorted(points[:, 0], frames[0]))
    rows = slice(begin, begin + len(frames))
    has_before, has_after = int(frames[0] > span[0]), int(frames[-1] < span[1])
    with_neighbours = np.concatenate([frames[:has_before] - 1, frames, frames[len(frames) - has_after :] + 1])
    if begin < has_before or not np.array_equal(points[begin - has_before : rows.stop + has_after, 0], with_neighbours):
        return False
    points[rows, 1] = values
    points[rows.stop :, 1] = points[rows.stop :, 1].astype(float) * tail[0] + tail[1]
    curves.set_points(curve, points)
    kinds = curves.get_codes(curve, "type")
    kinds[rows] = channel.kinds
    curves.set_codes(curve, "type", kinds)
    return True
