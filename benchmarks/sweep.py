"""Press each edit and clean-up button on a capture, and measure what an artist would see.

The measures come from the pose that Blender evaluates, at about 30 fps, and use none of the add-on's contacts or feet.
Lengths are centimetres, as if each figure's leg were 85 cm long.
"""

import functools
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix
from numpy.lib.stride_tricks import sliding_window_view

from mocapsmith.bridge import compat
from mocapsmith.core.anatomy import body_part, find_body
from mocapsmith.core.formats.bvh import read_bvh
from mocapsmith.core.math.vec import Floats
from mocapsmith.core.tools import TOOLS

ROOT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("MOCAPSMITH_TEST_DATA", ROOT.parent / "shared"))
_FILES = [path for folder in ("mocap", "hard", "jumps") for path in sorted((SHARED / folder).glob("*.bvh"))]
CAPTURES = [path for path in _FILES if read_bvh(path).clip.frame_count]
SOURCE = ROOT / "sample_rigs" / "walk.bvh"  # what Join, Mix and Splice take their motion from

Press = tuple[str, dict[str, Any]]  # a name, and options

SECONDS, FPS, LEG = 10, 30, 85.0
_MENUS = ("Whole Clip", "Layers", "Clean Up")
_KEEP_THE_POSES = ("set_contact", "clear_contacts", "add_time_warp")
# These options stand in for what a dialog or a menu asks for.
_ASKED: dict[str, list[dict[str, Any]]] = {
    "retime": [{"speed": 0.8}],
    "join": [{}, {"source": "ITSELF"}],
    "root_motion": [{"mode": mode} for mode in ("IN_PLACE", "TO_OBJECT", "FROM_STEPS")],
}
_DOWN = 2.0  # centimetres; a foot that is this near the floor is on it
_POSED = 0.3  # radians, by which an arm is turned for Warp Pose


def _norm(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=-1)


@dataclass(frozen=True)
class Take:
    frames: range
    ends: Floats  # (frames, bones, 2, 3), of heads and tails
    legs: list[list[int]]  # hip, knee and ankle
    feet: list[list[int]]

    @classmethod
    def of(cls, rig: Object, legs: list[list[str]], frames: range | None = None) -> "Take":
        scene, bones = bpy.context.scene, rig.pose.bones
        first, last = (round(end) for end in rig.animation_data.action.frame_range)
        frames = frames or range(first, last + 1, max(round(scene.render.fps / scene.render.fps_base / FPS), 1))
        worlds, local = np.empty((len(frames), 4, 4)), np.empty((len(frames), 2, 3 * len(bones)), np.float32)
        for row, frame in enumerate(frames):
            scene.frame_set(frame)
            worlds[row] = rig.matrix_world
            for column, end in enumerate(("head", "tail")):
                bones.foreach_get(end, local[row, column])
        ends = local.reshape(len(frames), 2, -1, 3).swapaxes(1, 2) @ worlds[:, None, :3, :3].swapaxes(2, 3)
        ends += worlds[:, None, None, :3, 3]
        chains = [[bones.find(name) for name in leg] for leg in legs]
        feet = [[bones.find(bone.name) for bone in (bones[leg[2]], *bones[leg[2]].children_recursive)] for leg in legs]
        size = _norm(np.diff(ends[:, chains, 0], axis=2)).sum(axis=2).mean() if legs else np.ptp(ends[0], axis=0).max()
        return cls(frames, ends * LEG / size, chains, feet)

    @property
    def steps(self) -> Floats:
        return _norm(np.diff(self.ends[:, :, 0], axis=0))

    @property
    def jolt(self) -> float:
        return float(_norm(np.diff(self.ends[:, :, 0], 2, axis=0)).max(initial=0.0))

    @property
    def knees(self) -> Floats:
        """Return the (frames, legs) degrees from straight."""
        thighs, shins = np.moveaxis(np.diff(self.ends[:, self.legs, 0], axis=2), 2, 0)
        return np.degrees(np.arctan2(_norm(np.cross(thighs, shins)), (thighs * shins).sum(axis=-1)))

    @property
    def soles(self) -> Floats:
        """Return the (frames, feet) height of each foot's lowest point."""
        return np.stack([self.ends[..., 2][:, foot].min(axis=(1, 2)) for foot in self.feet], axis=1)

    @property
    def slips(self) -> Floats:
        """Return how far the stillest point of each foot moves along the floor, so that a pivot or a roll is none."""
        steps = _norm(np.diff(self.ends[..., :2], axis=0))
        return np.stack([steps[:, foot].min(axis=(1, 2)) for foot in self.feet], axis=1)


class Result(NamedTuple):
    name: str
    before: Take
    after: Take
    source: Take | None
    keys: float  # the share that is left
    refusal: str = ""

    @property
    def is_frame_for_frame(self) -> bool:
        return TOOLS[self.name.split()[0]].menu == "Clean Up"

    @property
    def pop(self) -> float:
        """Return how far a joint's step exceeds the largest that it had within two frames.

        An edit changes speeds on purpose, so for one it is how far the sharpest change of step exceeds any before.
        """
        if not self.is_frame_for_frame:
            return max(self.after.jolt - max(take.jolt for take in self._given), 0.0)
        nearby = sliding_window_view(np.pad(self.before.steps, ((2, 3), (0, 0))), 5, axis=0).max(axis=-1)[:-1]
        return float((self.after.steps - nearby).max(initial=0.0))

    @property
    def crouch(self) -> float:
        """Return how many degrees further a knee bends than it did on that frame, or than it ever did."""
        if not self.before.legs:
            return 0.0
        was = self.before.knees if self.is_frame_for_frame else max(take.knees.max() for take in self._given)
        return float((self.after.knees - was).max(initial=0.0))

    @property
    def sunk(self) -> float:
        """Return how far a foot goes below both the floor and the lowest that it was."""
        return max(min(self.before.soles.min(), 0.0) - self.after.soles.min(), 0.0) if self.before.legs else 0.0

    @property
    def skate(self) -> tuple[float, float]:
        """Return how far even the stillest foot slides before and after, while the result has a foot on its floor."""
        soles = self.after.soles
        is_down = soles < np.quantile(soles.min(axis=1), 0.2) + _DOWN
        stands = (is_down[1:] & is_down[:-1]).any(axis=1)
        before, after = (float(take.slips.min(axis=1)[stands].sum()) for take in (self.before, self.after))
        return before, after

    @property
    def _given(self) -> list[Take]:
        return [self.before, *([self.source] if self.source else [])]


def buttons() -> Iterator[Press]:
    """Yield a name and the options of each press. A new tool in one of the menus is pressed too."""
    for name, tool in TOOLS.items():
        if tool.menu in _MENUS and name not in _KEEP_THE_POSES:
            for asked in _ASKED.get(name, [{}]):
                yield f"{name} {asked.get('mode', asked.get('source', '')).lower()}".strip(), asked


@functools.cache
def _survey(path: Path) -> tuple[int, list[list[str]], list[str]]:
    """Return the last row of a file's first seconds, or 0 for all of it, and the bones of its legs and of an arm."""
    capture = read_bvh(path)
    rows, body = round(SECONDS * capture.clip.fps), find_body(capture.skeleton, capture.clip)
    names = capture.skeleton.names
    legs = [[names[joint] for joint in leg.joints] for leg in body.legs.values()]
    arm = body_part(capture.skeleton, body, "LEFT_ARM") if body.arms else [-1]
    return rows * (rows < capture.clip.frame_count), legs, [names[joint] for joint in arm]


def _load(path: Path) -> tuple[Object, list[list[str]], list[str]]:
    last_row, legs, arm = _survey(path)
    bpy.ops.mocapsmith.import_bvh(filepath=str(path), last_row=last_row, drop_calibration=True)
    return bpy.context.active_object, legs, arm


def _key_count(rig: Object) -> int:
    return sum(len(curve.keyframe_points) for curve in compat.fcurves(rig))


def _each_afresh(presses: Iterable[Press]) -> Iterator[Press]:
    """Yield each press with the scene as it is now."""
    with tempfile.TemporaryDirectory() as folder:
        bpy.ops.wm.save_as_mainfile(filepath=(saved := f"{folder}/scene.blend"), compress=False)
        for press in presses:
            bpy.ops.wm.open_mainfile(filepath=saved, load_ui=False)
            yield press


def sweep(path: Path, only: str = "") -> Iterator[Result]:
    """Yield the result of each button whose name has `only` in it, pressed on the untouched capture."""
    bpy.ops.wm.read_homefile(use_empty=True)
    rig, legs, arm = _load(path)
    before, keys = Take.of(rig, legs), _key_count(rig)
    for name, options in _each_afresh(each for each in buttons() if only in each[0]):
        tool, rig, source = TOOLS[name.split()[0]], bpy.context.view_layer.objects.active, None
        if "source" in tool.options:
            other, their_legs, _ = _load(path if "source" in options else SOURCE)
            source = None if "source" in options else Take.of(other, their_legs)
            options = options | {"source": other.animation_data.action.name}
            other.select_set(False)
            bpy.context.view_layer.objects.active = rig
        bpy.context.scene.frame_set(before.frames[len(before.frames) // 2])
        compat.select_bones(rig, set(arm))
        if tool.name == "warp_pose":
            bone = rig.pose.bones[arm[0]]
            bone.matrix_basis @= Matrix.Rotation(_POSED, 4, "X")
        try:
            getattr(bpy.ops.mocapsmith, tool.name)(**options)
        except RuntimeError as error:
            yield Result(name, before, before, None, 1.0, str(error).strip())
        else:
            after = Take.of(rig, legs, before.frames if tool.menu == "Clean Up" else None)
            yield Result(name, before, after, source, _key_count(rig) / max(keys, 1))


def moved_beyond_floor(before: Take, after: Take) -> float:
    """Return how far a joint has moved, but for a shift in height that levels a floor which may be tilted."""
    moves = after.ends[:, :, 0] - before.ends[:, :, 0]
    rows = np.arange(len(moves))
    moves[..., 2] -= np.polyval(np.polyfit(rows, moves[..., 2].mean(axis=1), 1), rows)[:, None]
    return float(_norm(moves).max())
