"""Rendering a preview in another process, so that the window stays in use and the render can be cancelled."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import bpy
from bpy.types import Context, Object

from ...core.errors import MocapError
from ...core.formats.files import replacing, require_writable
from ...core.math.vec import Floats
from ...core.model.frames import frames_between
from ..files import processes
from . import clock, objects, preview

_SCENE, _ORDER, _PROGRESS, _LOG = "scene.blend", "order.json", "progress", "log"  # the files in a job's folder


class PreviewJob:
    """A job renders a copy of the character as it is now. `path` is written only once the render is whole."""

    def __init__(
        self,
        context: Context,
        armature: Object,
        frames: Floats,
        path: Path,
        options: preview.PreviewOptions,
        props: Sequence[Object] = (),
    ) -> None:
        preview.check_output(path, frames)
        self.path, self._engine = path, options.engine
        self.total = preview.picture_count(path, frames, clock.fps(context.scene), options.tiles)
        with ExitStack() as failed:
            self._folder = Path(tempfile.mkdtemp(prefix="mocapsmith-"))
            failed.callback(shutil.rmtree, self._folder, ignore_errors=True)
            require_writable(path)
            with clock.keeping_poses(context), objects.temporary_data():
                stage = preview.build_scene(context, armature, frames, options, props)
                bpy.data.libraries.write(str(self._folder / _SCENE), {stage}, path_remap="ABSOLUTE")
                order = {"scene": stage.name, "range": [int(frames[0]), int(frames[-1])], "tiles": options.tiles}
            order |= {"result": self._result.name, "scripts": context.preferences.filepaths.use_scripts_auto_execute}
            (self._folder / _ORDER).write_text(json.dumps(order))
            (self._folder / _PROGRESS).touch()
            command = processes.command(processes.RENDER, str(self._folder), blender=processes.running_blender())
            with (self._folder / _LOG).open("wb") as log:
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=processes.environment()
                )
            failed.pop_all()

    @property
    def done(self) -> int:
        """Return how many pictures have been rendered."""
        return (self._folder / _PROGRESS).stat().st_size

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def finish(self) -> None:
        """Put the result of a job that has ended in its place, or say why there is none."""
        try:
            if self._process.returncode or not self._result.exists():
                print((self._folder / _LOG).read_text(errors="replace"))
                remedy = "choose Cycles as the engine" if self._engine == "WORKBENCH" else "try a smaller size"
                raise MocapError(f"The render stopped after {self.done} of {self.total} pictures; {remedy}")
            with replacing(self.path) as temporary:
                shutil.copyfile(self._result, temporary)
        finally:
            self.close()

    def close(self) -> None:
        """Stop rendering, and leave nothing behind."""
        self._process.kill()
        self._process.communicate()
        shutil.rmtree(self._folder, ignore_errors=True)

    @property
    def _result(self) -> Path:
        return self._folder / f"result{self.path.suffix}"


def render(folder: Path) -> None:
    """Do a job's work, in its own process."""
    order = json.loads((folder / _ORDER).read_text())
    bpy.ops.wm.open_mainfile(filepath=str(folder / _SCENE), load_ui=False, use_scripts=order["scripts"])
    with (folder / _PROGRESS).open("ab", buffering=0) as progress:
        bpy.app.handlers.render_post.append(lambda *_: progress.write(b"."))
        stage, frames = bpy.data.scenes[order["scene"]], frames_between(*order["range"])
        preview.render_scene(bpy.context, stage, frames, order["tiles"], folder / order["result"])
