"""The built add-on in a real Blender's window, under a mouse and a keyboard. driver.py is what runs in there."""

import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import numpy as np
import pytest
from window import inputs

from support import oracle, readers
from support.data import ROOT

pytestmark = pytest.mark.window

# What works with translated names works without, so only the manual's pictures are taken in English. Without a graphics
# card each pixel costs time, so only they have the full size.
LANGUAGE, CANCEL, SCALE = (
    ("en_US", "Cancel", 1) if "MOCAPSMITH_PICTURES" in os.environ else ("ja_JP", "キャンセル", 0.5)
)
WIDTH, HEIGHT = ("1200", "860") if SCALE == 1 else ("640", "480")  # the least that Blender allows


def install(blender, folder, environment):
    (folder / "profile").mkdir()
    builder = next(Path(sysconfig.get_path("purelib")).glob("bpy/**/bl_pkg/cli/blender_ext.py"))
    archive = folder / "mocapsmith.zip"
    subprocess.run([sys.executable, builder, "build", "--source-dir", ROOT, "--output-filepath", archive], check=True)
    words = ["-b", "-c", "extension", "install-file", "--repo", "user_default", "--enable", archive]
    subprocess.run([blender, *words], env=environment, check=True)


def drive(blender, folder, environment):
    """Run the driver on a screen of its own, take the pictures that it asks for, and return what Blender printed."""
    screen = ["Xvfb", "-displayfd", "1", "-screen", "0", f"{WIDTH}x{HEIGHT}x24"]
    server = subprocess.Popen(screen, stdout=subprocess.PIPE, text=True)
    environment = environment | {"DISPLAY": ":" + server.stdout.readline().strip()}
    words = ["--window-geometry", "0", "0", WIDTH, HEIGHT, "--enable-event-simulate", "--python"]
    with (folder / "log").open("w") as log:
        command = [blender, *words, Path(__file__).with_name("driver.py")]
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 900
        while process.poll() is None and time.monotonic() < deadline:
            for request in folder.glob("*.request"):
                picture = Path(os.environ["MOCAPSMITH_PICTURES"]) / f"{request.stem}.png"
                subprocess.run(["import", "-window", "root", picture], env=environment, check=True)
                request.unlink()
            time.sleep(0.1)
    finally:
        for each in (process, server):
            each.terminate()
            each.communicate()
    return (folder / "log").read_text()


@pytest.mark.usefixtures("addon")
def test_the_tutorials_and_the_redo_panels_work_under_a_mouse(tmp_path):
    """With MOCAPSMITH_PICTURES naming a folder, this takes the manual's screenshots instead of the other checks."""
    blender = os.environ.get("MOCAPSMITH_BLENDER")
    if not (blender and shutil.which("Xvfb")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Xvfb, and MOCAPSMITH_BLENDER set to a Blender")
    environment = os.environ | {
        "BLENDER_USER_RESOURCES": str(tmp_path / "profile"),
        "MOCAPSMITH_WINDOW_FOLDER": str(tmp_path),
        "MOCAPSMITH_WINDOW_LANGUAGE": LANGUAGE,
        "MOCAPSMITH_WINDOW_SCALE": str(SCALE),
    }
    inputs.make(tmp_path)
    install(blender, tmp_path, environment)
    print(output := drive(blender, tmp_path, environment))
    assert f"All steps passed, with Cancel shown as {CANCEL}" in output
    assert [sign for sign in ("Traceback", "rna_ui", "ReferenceError", "Error: ") if sign in output] == []

    # What the dialogs have saved is read by programs that are not ours.
    waving = oracle.load(tmp_path / "waving.bvh")
    names = [joint.name for joint in waving.joints]
    places = waving.positions()[:, [names.index(name) for name in ("Hips", "RightHand", "LeftFoot")]]
    np.testing.assert_allclose(
        places[..., [0, 2, 1]] * (0.01, -0.01, 0.01), np.load(tmp_path / "waving.npy"), atol=1e-3
    )
    for name in ("game.fbx", "game.glb"):
        assert list(readers.read(tmp_path / name).clips) == ["raw"]
