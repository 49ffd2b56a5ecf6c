"""Finding the motion that an option names, in the scene or in a file."""

from pathlib import Path

from ..errors import MocapError
from ..math.vec import Floats
from ..model.frames import frames_within
from ..model.motion import Motion
from .declaration import Tool
from .retargeted_source import retargeted
from .sources import Source


class FindsSources(Tool):
    def meeting(self, motion: Motion) -> Floats:
        """Return the frames on which a source has to stand on the same floor as the take."""
        return motion.frames

    def find(self, motion: Motion, name: str | Path, fps: float = 0.0, *, with_travel: bool = False) -> Source:
        if not name:
            raise MocapError("No source was given; choose an action")
        if isinstance(name, Path):
            source = Source.from_file(name, motion, fps)
        else:
            source = self.host.action(name, fps, with_travel=with_travel)
        self.automatic.setdefault("source_fps", source.step * motion.clip.fps)
        if source.stranger:
            whole = self.host.with_skin(self.host.read(frames_within(self.host.usual_range())))
            if fitted := retargeted(source, whole, self.meeting(motion)):
                self.host.warnings.append(f'"{source.name}" is for another skeleton, so it was retargeted on the way')
                return fitted
        if not source.joints:
            raise MocapError(
                f'"{source.name}" has no bones in common with this rig; retarget it first, with a bone map'
            )
        return source
