"""One job, from its inputs to its output."""

import gc
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import MocapError
from ..core.formats.markers import WRITERS
from ..core.formats.markers.captures import has_marker_suffix, holds_rotations
from ..core.tools.checking import Fault, find_faults
from . import bare_glb, captures
from .outcomes import Outcome
from .outputs import Outputs
from .planning import is_model
from .settings import ConvertSettings

if TYPE_CHECKING:
    from .blender_job import BlenderJobs


class Converter:
    """Runs a worker's jobs, and starts Blender only when one needs it."""

    def __init__(self) -> None:
        self._blender_jobs: BlenderJobs | None = None

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        """Write a job's output. Return its "warnings", any "backup", and which of several inputs "failed"."""
        settings, outcome = ConvertSettings.from_json(job["settings"]), Outcome(list(map(Path, job["inputs"])))
        outputs, first = Outputs(job, outcome), outcome.inputs[0]
        are_markers = outputs.planned.suffix in WRITERS and has_marker_suffix(first) and not holds_rotations(first)
        if settings.needs_blender(outcome.inputs) and not are_markers:
            self._blender().convert(outcome, outputs, settings)
        else:
            with outputs.writing() as output:
                if are_markers:
                    outcome.warnings += captures.copy_markers(first, output, settings)
                elif settings.to == "glb":
                    bare_glb.convert(outcome, output, settings)
                else:
                    captures.write(loaded := captures.load(first, settings, settings.run_steps), output, settings)
                    outcome.warnings += loaded.capture.warnings
        return outcome.to_json() | outputs.finish()

    def check(self, job: dict[str, Any]) -> dict[str, Any]:
        """Return the faults of each of a file's "takes", and "warnings"."""
        settings, path, found = ConvertSettings.from_json(job["settings"]), Path(job["check"]), dict[str, list[Fault]]()
        if is_model(path):
            warnings = self._blender().check(path, settings, found)
        else:
            loaded = captures.load(path, settings, [])
            if not loaded.capture.clip.frame_count:
                raise MocapError(f"{path.name}: it has no frames of motion")
            found[path.stem] = find_faults(captures.host_of(loaded.capture, loaded.placement))
            warnings = list(loaded.capture.warnings)
        takes = [{"name": name, "faults": [fault.to_json() for fault in faults]} for name, faults in found.items()]
        return {"takes": takes, "warnings": warnings}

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
