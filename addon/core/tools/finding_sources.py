"""Finding the motion that an option names, in the scene or in a file."""

from pathlib import Path
from typing import Any

from ..edit.motion import Motion
from ..errors import MocapError
from ..math.vec import Floats
from ..model.frames import frames_within
from ..synthesis.takes import LibraryTake
from .declaration import Tool, option
from .retargeted_source import retargeted
from .sources import CYCLE_SECONDS, Source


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
        if source.original:
            whole = self.host.with_skin(self.host.read(frames_within(self.host.usual_range())))
            if fitted := retargeted(source, whole, self.meeting(motion)):
                self.host.warnings.append(f'"{source.name}" is for another skeleton, so it was retargeted on the way')
                return fitted
        if not source.joints:
            raise MocapError(
                f'"{source.name}" has no bones in common with this rig; retarget it first, with a bone map'
            )
        return source

    def take(self, rig: Motion, name: str | Path) -> LibraryTake:
        """Return the whole of a source, for a library."""
        source = self.find(rig, name, with_travel=True)
        frames, clip = source.with_both_ends(CYCLE_SECONDS * rig.clip.fps)
        return LibraryTake(source.name, clip, source.contacts(frames), frames=frames)


def takes_option() -> Any:
    text = "The takes to use; by default those ticked in the Paths panel, and in a recipe the take itself"
    return option("Takes", text, [], picks="ACTION", shown=lambda _: False)
