"""A patch holds the keys that were changed by hand, so that they can be put on the take again."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, FCurve

from .. import compat
from ..fcurves import actions, curves, digests, keys
from ..fcurves.curves import ON_KEY
from ..fcurves.digests import CurveDigest, Digests, Owners
from ..fcurves.settings import changed_settings, set_action_settings, set_curve_settings
from ..takes import rest_changes
from ..takes.rest_changes import RestChange

Patch = dict[str, Any]  # as docs/formats.md describes it


def between(old: Digests, new: Digests, owners: Owners) -> Patch | None:
    """Return what leads from `old` to `new`, which is what `owners` play now; or None if they are the same."""
    if new.matches(old):
        return None
    found, rows = digests.curves_of(owners), []
    for address, curve in found.items():
        if not (now := new.curves[address]).matches(before := old.curves.get(address)):
            row = {"curve": list(address), "group": curve.group.name if curve.group else ""}
            row |= {"settings": now.settings} if before is None or before.settings != now.settings else {}
            rows.append(row | _changed_keys(keys.read_any(curve), before, now))
    rows += [{"curve": list(address), "is_removed": True} for address in old.curves if address not in found]
    settings = changed_settings(old.settings, new.settings)
    if "events" not in settings or "events" not in old.settings:
        return {"curves": rows, "settings": settings}
    was, has = old.settings["events"] or [], settings.pop("events") or []
    events = {"added": [each for each in has if each not in was], "removed": [each for each in was if each not in has]}
    return {"curves": rows, "settings": settings, "events": events}


def _changed_keys(now: keys.Keys, old: CurveDigest | None, new: CurveDigest) -> dict[str, Any]:
    """Return the changed keys, and the spans between unchanged ones in which they are all that the curve has."""
    if old is None or not len(old.numbers):
        return {"keys": _packed(now)}
    order = np.argsort(old.numbers)
    places = order[np.searchsorted(old.numbers, new.numbers, sorter=order) % len(order)]
    kept = np.flatnonzero(old.numbers[places] == new.numbers)
    kept = kept[new.has_handles_of(old, kept, places[kept])]
    ends = [*old.ends, *new.ends]
    frames = [min(ends) - 1, *keys.times(now)[kept].tolist(), max(ends) + 1]
    has_new = np.diff([-1, *kept, len(now)]) != 1
    has_lost = np.diff([-1, *places[kept], len(old.numbers)]) != 1
    spans = [frames[gap : gap + 2] for gap in np.flatnonzero(has_new | has_lost)]
    limits = [frames[0], frames[-1]]  # no key of the curve was there
    return {"spans": spans, "limits": limits, "keys": _packed(np.delete(now, kept))}


def _packed(some: keys.Keys) -> str:
    return base64.b64encode(zlib.compress(some.tobytes(), 1)).decode()


def _unpacked(text: str) -> keys.Keys:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), keys.make([], []).dtype)


def apply(patch: Patch, owners: Owners) -> None:
    """Put the keys on the active actions. If the rest pose has changed since, go back to the old one to do so."""
    rests = [{bone: RestChange(*change) for bone, change in rest.items()} for rest in patch.get("rests", ())]
    for rest in reversed(rests):
        rest_changes.rekey(owners[0], {bone: change.inverse(change.start) for bone, change in rest.items()}, {})
    _apply(patch, owners)
    for rest in rests:
        rest_changes.rekey(owners[0], {bone: change._replace(start=None) for bone, change in rest.items()}, {})


def after_rest_change(patch: Patch, changes: Mapping[str, RestChange]) -> Patch:
    """Return the patch for a rig with a new rest pose. Each `start` has the values that the old keys began with."""
    rest = {bone: list(changes[bone]) for bone in bones_of(patch) if bone in changes}
    return patch | {"rests": [*patch.get("rests", ()), rest]}


def _apply(patch: Patch, owners: Owners) -> None:
    found = digests.curves_of(owners)
    for row in patch["curves"]:
        level, path, index = row["curve"]
        curve = found.get((level, path, index))
        if level not in owners or (row.get("is_removed") and curve is None):
            continue
        if row.get("is_removed"):
            compat.remove_fcurve(owners[level], curve)
            continue
        if compat.active_action(owners[level]) is None:
            compat.assign_action(owners[level], bpy.data.actions.new("Part"))
        if curve and isinstance(level, str) and "spans" not in row:  # it was keyed to the take as the steps had left it
            curve.keyframe_points.clear()
        curve = curve or compat.new_fcurve(owners[level], path, index, row["group"])
        if "settings" in row:
            set_curve_settings(curve, row["settings"])
        if row.get("spans") != []:
            _put_keys(
                curve, _unpacked(row["keys"]), row.get("spans"), row.get("limits") if isinstance(level, str) else None
            )
        if curve.is_empty and "spans" in row:
            compat.remove_fcurve(owners[level], curve)
    set_action_settings(owners[0].animation_data.action, patch["settings"])
    if "events" in patch:
        _change_events(owners[0].animation_data.action, **patch["events"])


def _change_events(action: Action, added: list[list[Any]], removed: list[list[Any]]) -> None:
    """Remove the nearest event of each name, since an earlier step may have moved it, and add the others."""
    events = actions.events_of(action)
    for frame, name in removed:
        if alike := sorted((abs(at - frame), at) for at, each in events if each == name):
            events.remove((alike[0][1], name))
    actions.set_events(action, {*events, *((frame, name) for frame, name in added)})


def without_body(patch: Patch) -> Patch:
    """Return what a patch does to shape keys and events."""
    settings = {name: value for name, value in patch["settings"].items() if name == "events"}
    rows = [row for row in patch["curves"] if isinstance(row["curve"][0], str)]
    return patch | {"curves": rows, "settings": settings, "rests": []}


def _put_keys(curve: FCurve, new: keys.Keys, spans: list[list[float]] | None, limits: list[float] | None) -> None:
    """Put `new` in place of what lies inside `spans`. With None the curve was new, and they join any keys it has.

    The spans' ends get keys where the curve has some on both sides, or with `limits` anywhere between those.
    """
    old = keys.read_any(curve)
    times = keys.times(old).tolist()
    for frame in np.ravel(spans or ()):
        if len(times) and (limits or times)[0] < frame < (limits or times)[-1]:
            old = keys.with_key_at(curve, old, frame)  # or the change would spread where keys are sparser now
    at, is_kept = keys.times(old), np.ones(len(old), bool)
    for first, last in spans or ():
        is_kept &= (at < first + ON_KEY) | (at > last - ON_KEY)
    merged = np.concatenate([old[is_kept & ~np.isin(at, keys.times(new))], new])
    if curve.sampled_points:
        curve.convert_to_keyframes(0, 1)
    keys.write(curve, merged[np.argsort(keys.times(merged), kind="stable")])


def renamed(patch: Patch, names: dict[str, str]) -> Patch:
    rows = []
    for row in patch["curves"]:
        level, path, index = row["curve"]
        group = names.get(row.get("group", ""), row.get("group", ""))
        rows.append(row | {"curve": [level, curves.renamed_path(path, names), index], "group": group})
    rests = [{names.get(bone, bone): change for bone, change in rest.items()} for rest in patch.get("rests", ())]
    return patch | {"curves": rows, "rests": rests}


def bones_of(patch: Patch) -> list[str]:
    return list(dict.fromkeys(bone for row in patch["curves"] if (bone := curves.bone_of(row["curve"][1]))))
