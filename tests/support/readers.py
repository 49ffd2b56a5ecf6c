"""GLB and FBX files as programs other than Blender read them. Places are in metres and Blender's axes."""

import json
import os
import shutil
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

_FOLDER = Path(os.environ.get("MOCAPSMITH_CACHE") or Path.home() / ".cache" / "mocapsmith") / "readers"
_VALIDATE = """require('gltf-validator').validateBytes(new Uint8Array(require('fs').readFileSync(process.argv[1])))
.then(report => console.log(JSON.stringify(report.issues.messages)))"""


@dataclass
class Model:
    metres: float
    up: str
    names: list
    parents: list
    joints: list
    meshes: list
    textures: list  # the size of each
    rest: list  # the translation, xyzw rotation and scale of each node
    clips: dict  # the "times", "end" and "transforms" of each

    def matrices(self, transforms):
        """(frames, nodes, 4, 4) in the file's own space."""
        places, turns, scales = (np.array([[node[part] for node in row] for row in transforms]) for part in range(3))
        local = np.tile(np.eye(4), (*places.shape[:2], 1, 1))
        axes = Rotation.from_quat(turns.reshape(-1, 4)).as_matrix().reshape(*places.shape[:2], 3, 3)
        local[..., :3, :3], local[..., :3, 3] = axes * scales[..., None, :], places

        def world(node):
            return local[:, node] if self.parents[node] < 0 else world(self.parents[node]) @ local[:, node]

        return np.stack([world(node) for node in range(len(self.names))], axis=1)

    def places(self, names, clip=None):
        """(frames, joints, 3) in a clip, or at rest."""
        matrices = self.matrices(self.clips[clip]["transforms"] if clip else [self.rest])
        x, y, z = np.moveaxis(matrices[:, [self.node(name) for name in names]][..., :3, 3] * self.metres, -1, 0)
        return np.stack([x, y, z] if self.up == "Z" else [x, -z, y], axis=-1)

    def above(self, name):
        nodes = [self.node(name)]
        while self.parents[nodes[-1]] >= 0:
            nodes.append(self.parents[nodes[-1]])
        return nodes[1:]

    def node(self, name):
        """A mesh may have a joint's name."""
        named = [node for node, each in enumerate(self.names) if each == name]
        return max(named, key=lambda node: (self.parents.count(node), -node))

    def assert_plain_above(self, name):
        for node in self.above(name):
            np.testing.assert_allclose(np.abs(self.rest[node][1]), [0, 0, 0, 1], atol=1e-5)
            np.testing.assert_allclose(self.rest[node][2], 1, atol=1e-5)

    def assert_timing(self, clip, seconds, fps):
        times = self.clips[clip]["times"]
        assert (times[0], self.clips[clip]["end"]) == pytest.approx((0, seconds), abs=1e-4)
        np.testing.assert_allclose(np.diff(times), 1 / fps, atol=1e-5)


def read(path, *, is_ours=True):
    assert not is_ours or path.suffix != ".glb" or validator_messages(path) == []
    return _read_glb(path) if path.suffix == ".glb" else _read_fbx(path)


def _run(program, *words):
    if not program or not Path(program).exists() or not _FOLDER.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("install Node.js, and run tools/run.py setup")
    plain = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    done = subprocess.run([program, *map(str, words)], cwd=_FOLDER, env=plain, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def _read_fbx(path):
    python = _FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    return Model(**_run(python, Path(__file__).with_name("read_fbx.py"), path))


def validator_messages(path, worst=0):
    """What Khronos' validator says. Errors have the severity 0, and warnings 1."""
    return [each for each in _run(shutil.which("node"), "-e", _VALIDATE, path) if each["severity"] <= worst]


def _read_glb(path):
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    content, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    nodes = content["nodes"]

    def values(index):
        accessor = content["accessors"][index]
        start = content["bufferViews"][accessor["bufferView"]].get("byteOffset", 0) + accessor.get("byteOffset", 0)
        width = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        return np.frombuffer(binary, "<f4", accessor["count"] * width, start).reshape(-1, width).astype(float)

    defaults = {"translation": [0, 0, 0], "rotation": [0, 0, 0, 1], "scale": [1, 1, 1]}
    rest = [[node.get(part, default) for part, default in defaults.items()] for node in nodes]

    def clip(animation):
        times = max((values(sampler["input"])[:, 0] for sampler in animation["samplers"]), key=len)
        rows = [[list(node) for node in rest] for _ in times]
        for channel in (each for each in animation["channels"] if each["target"]["path"] in defaults):
            sampler, (node, part) = (
                animation["samplers"][channel["sampler"]],
                map(channel["target"].get, ("node", "path")),
            )
            at, keys = values(sampler["input"])[:, 0], values(sampler["output"])
            if part == "rotation" and len(at) > 1:
                sampled = Slerp(at, Rotation.from_quat(keys))(np.clip(times, at[0], at[-1])).as_quat()
            else:
                sampled = np.column_stack([np.interp(times, at, column) for column in keys.T])
            for row, value in zip(rows, sampled, strict=True):
                row[node][list(defaults).index(part)] = value
        return {"times": times, "end": times[-1], "transforms": rows}

    parents = {child: index for index, node in enumerate(nodes) for child in node.get("children", ())}
    return Model(
        1.0,
        "Y",
        [node["name"] for node in nodes],
        [parents.get(index, -1) for index in range(len(nodes))],
        [nodes[joint]["name"] for joint in content["skins"][0]["joints"]],
        [node["name"] for node in nodes if "mesh" in node],
        [content["bufferViews"][image["bufferView"]]["byteLength"] for image in content.get("images", ())],
        rest,
        {animation["name"]: clip(animation) for animation in content.get("animations", ())},
    )
