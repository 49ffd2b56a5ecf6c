"""Markers for the tests: the sample's, the real ones, and a C3D encoder of the tests' own."""

import json
import struct

import numpy as np

from mocapsmith.core.markers import read_markers

from . import motions
from .data import SAMPLES, SHARED, shared

SAMPLE = SAMPLES / "walk_markers.c3d"
LIMB_JOINTS = [side + part for side in motions.SIDES for part in ("UpLeg", "Leg", "Foot", "Arm", "ForeArm", "Hand")]
_ANSWERS = SHARED / "markers" / "expected.json"
EXPECTED = json.loads(_ANSWERS.read_text()) if _ANSWERS.exists() else {}
FILES = sorted(EXPECTED) or ["(no test data)"]


def real(name):
    return read_markers(shared(f"markers/{name}"))


def clean_sample():
    """Return the sample with its heels put back. It still has its three gaps."""
    markers = read_markers(SAMPLE)
    heels = [markers.labels.index(label) for label in ("LHEE", "RHEE")]
    markers.positions[64:110, heels] = markers.positions[64:110, heels[::-1]]
    return markers


def true_joints(names=LIMB_JOINTS):
    """Return where the walk that the sample was made from has its joints, in metres with Z up."""
    return motions.positions(motions.WALKING)[:, motions.joints(*names)][..., [0, 2, 1]] * (0.01, -0.01, 0.01)


def joints_of(solved, names=LIMB_JOINTS):
    return motions.positions(solved.clip, solved.skeleton)[:, [solved.skeleton.index(name) for name in names]]


def mean_miss(a, b):
    return np.nanmean(np.linalg.norm(a - b, axis=-1))


def encode_c3d(labels, millimetres, processor, is_float, analog=0, header_points=None):
    """Return a C3D file at 50 Hz from the processor "intel", "dec" or "mips"."""
    order, (frames, count) = ">" if processor == "mips" else "<", millimetres.shape[:2]

    def floats(values):
        data = np.asarray(np.multiply(values, 4 if processor == "dec" else 1), f"{order}f4").tobytes()
        return np.frombuffer(data, "u1").reshape(-1, 4)[:, [2, 3, 0, 1]].tobytes() if processor == "dec" else data

    def parameter(name, kind, shape, content):
        body = struct.pack("bB", kind, len(shape)) + bytes(shape) + content + b"\0"
        return struct.pack("bb", len(name), 1) + name + struct.pack(f"{order}h", len(body) + 2) + body

    scale = -1.0 if is_float else 0.1
    section = (
        bytes([1, 80, 8, 84 + ["intel", "dec", "mips"].index(processor)])
        + b"\5\xffPOINT"
        + struct.pack(f"{order}hB", 3, 0)
    )
    section += parameter(b"USED", 2, (), struct.pack(f"{order}h", count)) + parameter(b"UNITS", -1, (2,), b"mm")
    section += parameter(b"LABELS", -1, (16, len(labels)), b"".join(label.encode().ljust(16) for label in labels))
    header = b"\2\x50" + struct.pack(f"{order}5H", header_points or count, analog, 1, frames, 0) + floats([scale])
    header += struct.pack(f"{order}2H", 10, 1) + floats([50.0])
    words = np.concatenate([np.nan_to_num(millimetres) / abs(scale), -1.0 * np.isnan(millimetres[..., :1])], axis=-1)
    rows = np.pad(words.reshape(frames, -1), ((0, 0), (0, analog)), constant_values=7)
    data = floats(rows) if is_float else np.rint(rows).astype(f"{order}i2").tobytes()
    return header.ljust(512, b"\0") + section.ljust(8 * 512, b"\0") + data
