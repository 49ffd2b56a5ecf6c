"""Write binary glTF: a bare skeleton with its clips, or clips into a file that already has the character.

glTF is in metres with Y up, and the skeleton and the clips must be so too.
"""

import json
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MocapError
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip, scales_of
from ..model.kinematics import rest_pose
from ..model.skeleton import Skeleton
from .files import replacing

GENERATOR = "Mocapsmith"
TOP_NODE = "Armature"  # Unreal leaves out a node of this name, and so takes the bone below it as the root
Morphs = Mapping[str, Floats]  # the (frames, targets) weights of each mesh's morph targets, by the name of its node

_FLOAT = 5126
_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
_XYZW = [1, 2, 3, 0]
_STILL = 1e-6  # a smaller change is rounding; places are in skeleton sizes
_MOST_BYTES = 0xFFFFFFFF


class _Glb:
    """This holds a file's JSON, and its one buffer in parts."""

    def __init__(self, content: dict[str, Any], buffer: bytes = b"") -> None:
        self.content, self._parts, self._size = content, [buffer], len(buffer)

    @classmethod
    def read(cls, path: Path) -> "_Glb":
        data = path.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        return cls(json.loads(data[20 : 20 + length]), data[28 + length :])

    def add(self, kind: str, entry: dict[str, Any]) -> int:
        """Append `entry` to one of the file's lists, and return its index."""
        self.content.setdefault(kind, []).append(entry)
        return len(self.content[kind]) - 1

    def accessor(self, values: Floats, *, with_bounds: bool = False) -> int:
        """Store (count, components) values, and return the index of their accessor."""
        stored = np.ascontiguousarray(values, "<f4")
        if not np.isfinite(stored).all():
            raise MocapError("The motion has NaN or infinite values, which glTF cannot hold; mend those keys first")
        view = self.add("bufferViews", {"buffer": 0, "byteOffset": self._size, "byteLength": stored.nbytes})
        self._parts.append(stored.tobytes())
        self._size += stored.nbytes
        entry = {"bufferView": view, "componentType": _FLOAT, "count": len(stored), "type": _TYPES[stored.shape[1]]}
        bounds = {"min": stored.min(axis=0).tolist(), "max": stored.max(axis=0).tolist()} if with_bounds else {}
        return self.add("accessors", entry | bounds)

    def write(self, path: str | Path) -> None:
        self.content["buffers"] = [{"byteLength": self._size}]
        text = json.dumps(self.content, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        if (length := 28 + len(text) + self._size) > _MOST_BYTES:
            raise MocapError("The file would be over 4 GiB, which is glTF's limit; write fewer clips to one file")
        with replacing(path) as temporary, temporary.open("wb") as file:
            file.write(struct.pack("<4sIII4s", b"glTF", 2, length, len(text), b"JSON") + text)
            file.writelines([struct.pack("<I4s", self._size, b"BIN\0"), *self._parts])


def write_glb(path: str | Path, skeleton: Skeleton, clips: Mapping[str, Clip]) -> None:
    """Write a skeleton with no mesh, and an animation from time zero for each of the named `clips`."""
    count = len(skeleton)
    glb = _Glb({"asset": {"version": "2.0", "generator": GENERATOR}, "scene": 0, "scenes": [{"nodes": [count]}]})
    turns = quat.normalize(skeleton.rest_rotations)[:, _XYZW].tolist()
    for name, offset, turn, children in zip(skeleton.names, skeleton.offsets, turns, skeleton.children, strict=True):
        node = {"name": name, "translation": offset.tolist(), "rotation": turn}
        glb.add("nodes", node | ({"children": children} if children else {}))
    glb.add("nodes", {"name": TOP_NODE, "children": skeleton.roots})
    # With no skin, importers would take the joints for plain objects.
    binds = glb.accessor(_inverse_bind_matrices(skeleton))
    glb.add("skins", {"name": TOP_NODE, "joints": list(range(count)), "inverseBindMatrices": binds})
    _add_animations(glb, skeleton, list(range(count)), clips, {})
    glb.write(path)


def add_clips(path: Path, skeleton: Skeleton, clips: Mapping[str, Clip], morphs: Mapping[str, Morphs]) -> None:
    """Add animations to a file whose skin has the joints of `skeleton`, with the same names and axes."""
    glb = _Glb.read(path)
    glb.content["asset"]["generator"] = f"{GENERATOR}, with {glb.content['asset']['generator']}"
    glb.content["scenes"][0].pop("name", None)
    skinned = [index for index, node in enumerate(glb.content["nodes"]) if "skin" in node]
    for node in glb.content["nodes"]:  # a skinned mesh ignores its parents, and glTF wants it to have none
        if children := [child for child in node.pop("children", ()) if child not in skinned]:
            node["children"] = children
    glb.content["scenes"][0]["nodes"] = sorted({*glb.content["scenes"][0]["nodes"], *skinned})
    joints = {glb.content["nodes"][node]["name"]: node for skin in glb.content["skins"] for node in skin["joints"]}
    _add_animations(glb, skeleton, [joints[name] for name in skeleton.names], clips, morphs)
    glb.write(path)


def _inverse_bind_matrices(skeleton: Skeleton) -> Floats:
    """Return (joints, 16) matrices, column by column."""
    rest, columns = rest_pose(skeleton), np.tile(np.eye(4), (len(skeleton), 1, 1))
    columns[:, :3, :3] = quat.to_matrix(rest.rotations[0])
    columns[:, 3, :3] = -quat.rotate(quat.inverse(rest.rotations[0]), rest.positions[0])
    return columns.reshape(-1, 16)


def _add_animations(
    glb: _Glb, skeleton: Skeleton, nodes: list[int], clips: Mapping[str, Clip], morphs: Mapping[str, Morphs]
) -> None:
    """Every clip keys what any of them moves, since an engine leaves a channel as the last clip had it."""
    clips = {name: clip for name, clip in clips.items() if clip.frame_count}
    moves, grows = np.zeros((2, len(skeleton)), bool)
    for clip in clips.values():
        moves |= ~(clip.departures(skeleton).max(axis=1) <= _STILL * skeleton.size)
        grows |= clip.scales is not None and ~(np.abs(clip.scales - 1).max(axis=(0, 2)) <= _STILL)
    meshes = {node.get("name"): index for index, node in enumerate(glb.content["nodes"]) if "mesh" in node}
    for name, clip in clips.items():
        rotations = quat.continuous(clip.rotations)
        rotations = (rotations / vec.norm(rotations)[..., None])[..., _XYZW]
        tracks: list[tuple[int, str, Floats]] = [
            (node, "rotation", rotations[:, joint]) for joint, node in enumerate(nodes)
        ]
        tracks += [(nodes[joint], "translation", clip.translations[:, joint]) for joint in np.flatnonzero(moves)]
        scales = scales_of(clip) if grows.any() else clip.translations
        tracks += [(nodes[joint], "scale", scales[:, joint]) for joint in np.flatnonzero(grows)]
        tracks += [(meshes[mesh], "weights", each) for mesh, each in morphs.get(name, {}).items() if mesh in meshes]
        glb.add("animations", {"name": name, **_animation(glb, np.arange(clip.frame_count) / clip.fps, tracks)})


def _animation(glb: _Glb, seconds: Floats, tracks: list[tuple[int, str, Floats]]) -> dict[str, Any]:
    """Return the samplers and channels of (node, path, values) `tracks`. One that holds still has only its ends."""
    samplers, channels, ends = [], [], np.unique([0, len(seconds) - 1])
    times: dict[int, int] = {}  # the accessor for each number of keys
    for index, (node, path, values) in enumerate(tracks):
        # The first track keeps every key, so that the rate can be read from a clip in which nothing moves.
        rows = ends if index and np.ptp(values, axis=0).max() < _STILL else slice(None)
        if (count := len(seconds[rows])) not in times:
            times[count] = glb.accessor(seconds[rows, None], with_bounds=True)
        output = glb.accessor(values[rows].reshape(-1, 1) if path == "weights" else values[rows])
        samplers.append({"input": times[count], "output": output})
        channels.append({"sampler": index, "target": {"node": node, "path": path}})
    return {"samplers": samplers, "channels": channels}
