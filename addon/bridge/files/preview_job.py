"""Rendering a preview in another process, so that the window stays in use and the render can be cancelled."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from itertools import count
from pathlib import Path

import bpy
from bpy.types import Context, Object

from ...core.formats.files import require_writable
from ...core.formats.ledger import saving
from ...core.math.vec import Floats
from ...core.progress import Progress
from ..scene import clock, objects
from . import preview
from .jobs import Job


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
        require_writable(path)
        with ExitStack() as failed:
            self._folder = Path(tempfile.mkdtemp(prefix="mocapsmith-"))
            failed.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._result, scene_file = self._folder / f"result{path.suffix}", self._folder / "scene.blend"
            with clock.keeping_poses(context), objects.temporary_data():
                stage = preview.build_scene(context, armature, frames, options, props)
                bpy.data.libraries.write(str(scene_file), {stage}, path_remap="ABSOLUTE")
                runs_scripts = context.preferences.filepaths.use_scripts_auto_execute
                work = partial(
                    _render, scene_file, stage.name, runs_scripts, frames, options.tiles, self.total, self._result
                )
            self._job = Job(work, in_blender=True)
            failed.pop_all()

    @property
    def done(self) -> int:
        """Return how many pictures have been rendered."""
        return round(self._job.share * self.total)

    @property
    def is_running(self) -> bool:
        return self._job.is_running

    def finish(self) -> list[str]:
        """Put the result of a job that has ended in its place, or say why there is none. Return warnings."""
        try:
            self._job.result("choose Cycles as the engine" if self._engine == "WORKBENCH" else "try a smaller size")
            with saving(self.path, warnings := list[str]()) as temporary:
                shutil.copyfile(self._result, temporary)
            return warnings
        finally:
            self.close()

    def close(self) -> None:
        """Stop rendering, and leave nothing behind."""
        self._job.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _render(
    file: Path, scene: str, runs_scripts: bool, frames: Floats, tiles: int, total: int, result: Path, progress: Progress
) -> None:
    bpy.ops.wm.open_mainfile(filepath=str(file), load_ui=False, use_scripts=runs_scripts)
    stage, done = bpy.data.scenes[scene], count(1)
    bpy.app.handlers.render_post.append(lambda *_: progress(next(done) / total))
    preview.render_scene(bpy.context, stage, frames, tiles, result)
