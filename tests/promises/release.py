"""What the tests share with the scripts that record a release: where its files are, and how results are kept."""

import hashlib
import importlib
import json
import shutil
from pathlib import Path

import bpy
import numpy as np

from support import blender, rigs
from support.data import WALK, WAVE

FIRST = Path(__file__).with_name("07e82f1")
SECOND = Path(__file__).with_name("3182f68")
RECIPES = sorted(path.stem for path in (FIRST / "recipes").glob("*.toml"))
RIGS = ("Walker", "Robot", "Character")  # the armatures in takes.blend
ROWS = 49  # of each sample, in takes.blend
MARKER_ROWS = 16
_POSES = 12  # how many of a result's frames are kept


def cameras():
    """Return the two cameras of the second release's calibration."""
    camera = importlib.import_module("mocapsmith.core.cameras").Camera
    lens, level = np.array([[900.0, 0, 600], [0, 950, 380], [0, 0, 1]]), np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])
    distortion = np.array([-0.2, 0.05, 0.001, 0.002, 0.01])
    return [
        camera(name, (1280, 720), lens, level, np.array([x, 1, 9.0]), distortion) for name, x in (("a", -1), ("b", 1))
    ]


def opened(release, folder):
    """Open a copy of a release's .blend. Return a function that makes one of its objects active, and returns it."""
    bpy.ops.wm.open_mainfile(filepath=shutil.copy(release / "takes.blend", str(folder)))

    def activated(name):
        rigs.activate(bpy.data.objects[name])
        return bpy.data.objects[name]

    return activated


def some_poses(positions):
    return positions[np.linspace(0, len(positions) - 1, _POSES).round().astype(int)]


def shown(armature):
    """Return (poses, bones, 3): where the tails of the bones are, in the order of their names."""
    return blender.tails(armature, some_poses(blender.frames_of(armature)), sorted(armature.pose.bones.keys()))


def run_recipe(main, name, folder, change=str):
    """Convert the sample walk. Return the rate, the number of frames, and some poses of its joints and end sites."""
    for path in (FIRST / "takes.blend", FIRST / "map.json", WAVE):
        shutil.copy(path, folder)
    (folder / "recipe.toml").write_text(change((FIRST / "recipes" / f"{name}.toml").read_text()))
    words = [WALK, "--recipe", folder / "recipe.toml", "--to", "npz", "--output", folder]
    assert main(["convert", *map(str, words)]) == 0
    with np.load(folder / "walk.npz") as tracks:
        positions = tracks["positions"][:, np.argsort(tracks["names"])]
        return float(tracks["fps"]), len(positions), some_poses(positions)


def folder_record(source, output, settings):
    """Return the path and text of the release's record in `.mocapsmith/` that `output` was made from `source`.

    It depends on absolute paths and on the files' times, so it cannot be kept in the repository.
    """
    read, written = ([path.stat().st_size, path.stat().st_mtime_ns] for path in (source, output))
    state = json.dumps([json.dumps([settings]), [[str(source.resolve()), *read]], written])
    path = output.parent / ".mocapsmith" / hashlib.sha256(output.name.encode()).hexdigest()[:32]
    return path, json.dumps({"version": 1, "digest": hashlib.sha256(state.encode()).hexdigest()})
