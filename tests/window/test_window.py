import os
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import pytest

from support.data import ROOT

pytestmark = pytest.mark.window


def test_the_window_draws_and_takes_events_with_no_traceback(tmp_path):
    """With MOCAPSMITH_PICTURES naming a folder, screenshots go there; that needs ImageMagick."""
    blender = os.environ.get("MOCAPSMITH_BLENDER")
    if not (blender and shutil.which("Xvfb")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Xvfb, and MOCAPSMITH_BLENDER set to a Blender")
    (tmp_path / "profile").mkdir()
    environment = {
        **os.environ,
        "BLENDER_USER_RESOURCES": str(tmp_path / "profile"),
        "MOCAPSMITH_WINDOW_FOLDER": str(tmp_path),
    }
    builder = next(Path(sysconfig.get_path("purelib")).glob("bpy/**/bl_pkg/cli/blender_ext.py"))
    subprocess.run(
        [sys.executable, builder, "build", "--source-dir", ROOT, "--output-filepath", tmp_path / "a.zip"], check=True
    )
    install = ["-b", "-c", "extension", "install-file", "--repo", "user_default", "--enable", tmp_path / "a.zip"]
    subprocess.run([blender, *install], env=environment, check=True)

    server = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "1300x900x24"], stdout=subprocess.PIPE, text=True
    )
    environment["DISPLAY"] = ":" + server.stdout.readline().strip()
    words = [
        "--window-geometry",
        "0",
        "0",
        "1300",
        "900",
        "--enable-event-simulate",
        "--python",
        Path(__file__).with_name("driver.py"),
    ]
    with (tmp_path / "log").open("w") as log:
        process = subprocess.Popen([blender, *words], env=environment, stdout=log, stderr=log)
    try:
        deadline = time.monotonic() + 400
        while process.poll() is None and time.monotonic() < deadline:
            for request in tmp_path.glob("*.request"):
                picture = Path(os.environ["MOCAPSMITH_PICTURES"]) / f"{request.stem}.png"
                subprocess.run(["import", "-window", "root", picture], env=environment, check=True)
                request.unlink()
            time.sleep(0.1)
    finally:
        for each in (process, server):
            each.terminate()
            each.communicate()
    output = (tmp_path / "log").read_text()
    assert "All steps passed" in output, output
    assert not any(sign in output for sign in ("Traceback", "rna_ui", "ReferenceError")), output
