"""One job, from its inputs to its output."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import MocapError
from ..core.formats.files import make_folder
from ..core.formats.ledger import OutputRecord, writing
from ..core.formats.markers import WRITERS
from ..core.formats.markers.captures import has_marker_suffix, holds_rotations
from . import bare_glb, captures
from .outcomes import Outcome
from .settings import ConvertSettings

if TYPE_CHECKING:
    from .blender_job import BlenderJobs


class Converter:
    """Runs a worker's jobs, and starts Blender only when one needs it."""

    def __init__(self) -> None:
        self._blender_jobs: BlenderJobs | None = None

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        """Write a job's output. Return its "warnings", any "backup", and which of several inputs "failed"."""
        settings, output = ConvertSettings.from_json(job["settings"]), Path(job["output"])
        make_folder(output.parent)
        with writing(output) as temporary:
            result = self._convert(list(map(Path, job["inputs"])), temporary, settings)
            record = OutputRecord(job["folder"], output, job["sources"])
            record.claim(temporary, result["warnings"], is_done=not result.get("failed"))
        return result | ({"backup": str(record.backup)} if record.backup else {})

    def _convert(self, inputs: list[Path], output: Path, settings: ConvertSettings) -> dict[str, Any]:
        outcome = Outcome(inputs)
        if output.suffix in WRITERS and has_marker_suffix(inputs[0]) and not holds_rotations(inputs[0]):
            outcome.warnings += captures.copy_markers(inputs[0], output, settings)
        elif settings.needs_blender(inputs):
            self._blender().convert(outcome, output, settings)
        elif settings.to == "glb":
            bare_glb.convert(outcome, output, settings)
        else:
            loaded = captures.load(inputs[0], settings, settings.run_steps)
            captures.write(loaded, output, settings)
            outcome.warnings += loaded.capture.warnings
        return outcome.to_json()

    def describe(self, job: dict[str, Any]) -> dict[str, Any]:
        """Return what `info` says of an FBX or glTF file."""
        return self._blender().describe(Path(job["describe"]))

    def _blender(self) -> "BlenderJobs":
        if self._blender_jobs is None:
            try:
                from .blender_job import BlenderJobs
            except ImportError as error:
                remedy = "install the bpy extra, or give --blender"
                raise MocapError(f"this job needs Blender ({error}); {remedy}") from None
            self._blender_jobs = BlenderJobs()
            gc.freeze()  # Blender's writers make many small objects, and each collection would walk all of bpy
        return self._blender_jobs
