"""Steps as version 1 of a history, an origin or a recipe stored them, in today's options.

A step holds only the options that were given. So one that was made with other defaults must have those spelt out.
"""

from collections.abc import Mapping
from typing import Any

from .declaration import option

_DEFAULTS: dict[str, dict[str, Any]] = {
    "follow_through": {"ease": False},
    "freeze": {"ease": False},
    "interpolate_poses": {"hold_feet": False},
    "join": {"fit_blend": False},
    "lock_feet": {"keep_travel": True},
    "loop": {"repeats": 3, "cyclic": False, "mend_slide": False, "same_rounds": False},
    "reduce_keys": {"hold_feet": False},
    "retarget": {"start_in_place": False, "keep_unmapped": True},
    "set_rest_pose": {"centre": False},
    "smooth": {"auto": False},
    "solve_ik": {"ease": False},
    "splice": {"ease": False, "skip_calibration": False},
}
_SWITCHES = ("ease", "fit_blend", "skip_calibration")  # these are no options any more


def retired_keys(tool: str) -> dict[str, Any]:
    return {key: option("", "", False) for key in _DEFAULTS.get(tool, {}) if key in _SWITCHES}


def with_first_defaults(tool: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return _DEFAULTS.get(tool, {}) | dict(options)


def without_switches(tool: str, options: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that do what the retired switches did. `used` has what the tool is known to have used."""
    new, known = {key: value for key, value in options.items() if key not in _SWITCHES}, {**used, **options}
    first, last = known.get("frame_start"), known.get("frame_end")
    if options.get("ease") and "blend" in options:
        new["ease_ends"] = False
    elif options.get("ease") is False:
        is_one_frame = tool == "solve_ik" and first == last  # where a blend did nothing
        new["blend"] = 0 if is_one_frame else options.get("blend", 0)
        new |= {"key_pose": False} if is_one_frame else {"seam": new["blend"]} if tool == "splice" else {}
    if options.get("fit_blend") is False:
        new["posture_time"] = 0.0
    if options.get("skip_calibration") is False:
        new["source_start"] = known.get("source_start", 1)
    return new
