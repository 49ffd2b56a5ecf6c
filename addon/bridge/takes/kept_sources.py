"""The motion that a take was retargeted from, kept in the file so that the take can be made again without it."""

import io
import json
import zlib
from dataclasses import asdict
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Text

from ...core.anatomy.skin import Skin
from ...core.errors import MocapError
from ...core.math import vec
from ...core.math.affine import Inheritance
from ...core.model.clip import Clip
from ...core.model.skeleton import EndSite, Skeleton
from ..rig.source import TakeTiming
from .source_clips import SourceClip

# A take points at a hidden text that has the arrays, so that its copies share them, and they go with the last.
_HOLDER, _ARRAYS, _VERSION = "mocapsmith_motion", "mocapsmith_arrays", 1


def keep(take: Action, source: SourceClip) -> None:
    skeleton, clip, skin = source.skeleton, source.clip, source.skin
    moving = np.flatnonzero((clip.translations != skeleton.offsets).any(axis=(0, 2)))
    facts = {"version": _VERSION, "name": source.name, "fps": clip.fps, "events": source.events}
    facts |= {name: getattr(skeleton, name) for name in ("names", "parents", "end_sites", "inheritance")}
    facts["take"] = source.take and asdict(source.take)
    exact: dict[str, Any] = {
        "offsets": skeleton.offsets,
        "rest": skeleton.rest_rotations,
        "frames": source.frames,
        "turn": source.turn,
    }
    bulk: dict[str, Any] = {
        "rotations": clip.rotations,
        "translations": clip.translations[:, moving],
        "scales": clip.scales,
    }
    if skin is not None:
        exact |= {"weighted": np.argwhere(skin.weights)}
        bulk |= {"points": skin.points, "weights": skin.weights[skin.weights != 0], "is_attached": skin.is_attached}
    arrays = exact | {name: values.astype(np.float32) for name, values in bulk.items() if values is not None}
    text = json.dumps(facts, default=lambda value: value.tolist())
    np.savez(file := io.BytesIO(), facts=np.frombuffer(text.encode(), np.uint8), moving=moving, **arrays)
    old, data = take.get(_HOLDER), file.getvalue()
    name = f".Mocapsmith {zlib.crc32(data):08x}"  # the same motion is kept once
    if (holder := bpy.data.texts.get((name, None))) is None or holder.get(_ARRAYS) != data:
        holder = bpy.data.texts.new(name)
        holder.use_fake_user, holder[_ARRAYS] = False, data
    take[_HOLDER] = holder
    if isinstance(old, Text) and not old.users:
        bpy.data.texts.remove(old)


def load(take: Action | None) -> SourceClip | None:
    if take is None or not isinstance(holder := take.get(_HOLDER), Text):
        return None
    arrays = np.load(io.BytesIO(holder[_ARRAYS]))
    if (facts := json.loads(arrays["facts"].tobytes()))["version"] > _VERSION:
        raise MocapError(f'"{take.name}" was saved by a newer Mocapsmith; update the add-on')

    def floats(name: str) -> vec.Floats:
        return np.asfortranarray(arrays[name], dtype=float)

    sites = tuple(EndSite(joint, tuple(offset)) for joint, offset in facts["end_sites"])
    rules = facts["inheritance"] and tuple(Inheritance(*each) for each in facts["inheritance"])
    skeleton = Skeleton(tuple(facts["names"]), tuple(facts["parents"]), floats("offsets"), floats("rest"), sites, rules)
    translations, skin = vec.tiled(skeleton.offsets, len(arrays["frames"])), None
    translations[:, arrays["moving"]] = arrays["translations"]
    clip = Clip(facts["fps"], floats("rotations"), translations, floats("scales") if "scales" in arrays else None)
    if "points" in arrays:
        weights = np.zeros((len(arrays["points"]), len(skeleton)))
        weights[tuple(arrays["weighted"].T)] = arrays["weights"]
        skin = Skin(skeleton, floats("points"), weights, arrays["is_attached"] > 0 if "is_attached" in arrays else None)
    timing = facts["take"] and TakeTiming(**facts["take"])
    return SourceClip(facts["name"], skeleton, clip, floats("frames"), floats("turn"), timing, skin, facts["events"])
