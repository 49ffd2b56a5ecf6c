"""BVH by the textbook, with scipy and none of the product's code."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation


def rotation(q):
    return Rotation.from_quat(np.reshape(q, (-1, 4))[:, [1, 2, 3, 0]])


def wxyz(rotations):
    return rotations.as_quat()[..., [3, 0, 1, 2]]


def degrees_apart(a, b):
    """The largest angle between two arrays of wxyz quaternions."""
    a, b = np.broadcast_arrays(a, b)
    return np.degrees((rotation(a).inv() * rotation(b)).magnitude().max())


def random_quats(rng, *shape):
    q = rng.normal(size=(*shape, 4))
    return q / np.linalg.norm(q, axis=-1, keepdims=True)


@dataclass
class Joint:
    name: str
    parent: int
    offset: tuple = (0, 0, 0)
    channels: tuple = ()
    end_sites: list = field(default_factory=list)


@dataclass
class Bvh:
    joints: list
    rows: np.ndarray
    frame_time: float = 0.04

    def matrices(self):
        """(frames, joints, 4, 4)."""
        world = np.zeros((len(self.rows), len(self.joints), 4, 4))
        columns = iter(self.rows.T)
        for index, joint in enumerate(self.joints):
            local = np.tile(np.eye(4), (len(self.rows), 1, 1))
            local[:, :3, 3] = joint.offset
            scale = np.ones((len(self.rows), 1, 3))
            for channel in joint.channels:
                axis, values = "XYZ".index(channel[0]), next(columns)
                if channel.endswith("position"):
                    local[:, axis, 3] = values
                elif channel.endswith("scale"):
                    scale[:, 0, axis] = values
                else:
                    local[:, :3, :3] @= Rotation.from_rotvec(np.radians(values)[:, None] * np.eye(3)[axis]).as_matrix()
            local[:, :3, :3] *= scale
            world[:, index] = local if joint.parent < 0 else world[:, joint.parent] @ local
        return world

    def positions(self):
        return self.matrices()[..., :3, 3]

    def header(self, stated=None):
        def block(index):
            joint = self.joints[index]
            yield f"{'JOINT' if joint.parent >= 0 else 'ROOT'} {joint.name}"
            yield "{"
            yield "  OFFSET {:.6f} {:.6f} {:.6f}".format(*joint.offset)
            yield f"  CHANNELS {len(joint.channels)} " + " ".join(joint.channels)
            for child in (i for i, other in enumerate(self.joints) if other.parent == index):
                yield from ("  " + line for line in block(child))
            for site in joint.end_sites:
                yield from ("  End Site", "  {", "    OFFSET {:.6f} {:.6f} {:.6f}".format(*site), "  }")
            yield "}"

        roots = [line for index, joint in enumerate(self.joints) if joint.parent < 0 for line in block(index)]
        frames = len(self.rows) if stated is None else stated
        return "\n".join(["HIERARCHY", *roots, "MOTION", f"Frames: {frames}", f"Frame Time: {self.frame_time}", ""])

    def lines(self):
        return [" ".join(f"{value:.6f}" for value in row) for row in self.rows]

    def text(self):
        return self.header() + "".join(line + "\n" for line in self.lines())

    def save(self, path):
        path.write_text(self.text(), encoding="utf-8")
        return path


def load(path):
    """A tidy file only: one statement on each line."""
    head, _, tail = path.read_text(encoding="utf-8").partition("Frame Time:")
    joints, opened = [], [-1]
    for line in head.splitlines():
        word, _, rest = line.strip().replace("\t", " ").partition(" ")
        if word in ("ROOT", "JOINT"):
            joints.append(Joint(rest.strip(), opened[-1]))
            opened.append(len(joints) - 1)
        elif word == "End":
            opened.append(None)
        elif word == "}":
            opened.pop()
        elif word == "OFFSET" and opened[-1] is None:
            joints[opened[-2]].end_sites.append(tuple(map(float, rest.split())))
        elif word == "OFFSET":
            joints[-1].offset = tuple(map(float, rest.split()))
        elif word == "CHANNELS":
            joints[-1].channels = tuple(rest.split()[1:])
    numbers = np.array(tail.split(), dtype=float)
    return Bvh(joints, numbers[1:].reshape(-1, sum(len(joint.channels) for joint in joints)), numbers[0])


def random_bvh(seed, *, frames=6, scales=True):
    """A forest with 0, 1, 2, 3, 6 or 9 shuffled channels on each joint, zero-length bones and odd end sites."""
    rng = np.random.default_rng(seed)
    joints, path, columns = [], [], []
    for index in range(rng.integers(2, 12)):
        del path[rng.integers(0 if rng.random() < 0.15 else min(1, len(path)), len(path) + 1) :]
        count = rng.choice([0, 1, 2, 3, 3, 6, 9] if scales else [0, 1, 2, 3, 3, 6]) if index else 3
        kinds = ["rotation", "position", "scale"][: max(2, count // 3)]
        channels = tuple(map(str, rng.permutation([axis + kind for kind in kinds for axis in "XYZ"])[:count]))
        offset = np.round(rng.uniform(-10, 10, 3) * (rng.random() > 0.2), 4)
        sites = [tuple(np.round(rng.uniform(-5, 5, 3) * rng.integers(2), 4)) for _ in range(rng.integers(2))]
        joints.append(Joint(f"joint{index}", path[-1] if path else -1, tuple(offset), channels, sites))
        path.append(index)
        for channel in channels:
            centre, spread = {"r": (0, 180), "p": (offset["XYZ".index(channel[0])], 1), "s": (1, 0.3)}[channel[1]]
            columns.append(centre + rng.uniform(-spread, spread, frames))
    return Bvh(joints, np.round(np.array(columns).T, 6))
