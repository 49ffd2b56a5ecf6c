"""Follow Path, Random Take and Chain Takes make a new take out of the takes that a rig has."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..cleanup.terrain import Surface, heights_below
from ..edit import travel
from ..edit.motion import Motion
from ..errors import MocapError, counted, listed
from ..formats.points import read_point_rows
from ..math.polyline import Polyline
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.frames import frames_between, frames_within
from ..synthesis import chaining, footwork
from ..synthesis.following import follow
from ..synthesis.graph import GOOD, Graph
from ..synthesis.library import Library
from ..synthesis.route import PathRequest
from ..synthesis.shortfalls import Shortfall
from ..synthesis.stitching import Stitched, starts_of, stitch
from ..synthesis.takes import LibraryTake
from ..synthesis.wandering import wander
from .declaration import choice_option, option, when
from .finding_sources import FindsSources, takes_option
from .path_options import AlongCurve
from .reshape import root_bone

_HILLY = 0.3  # of a leg; a curve that rises by more was hardly meant for a level floor
_VISIBLE_SEAM = 1.5 * GOOD
_FEW_TRANSITIONS = 3
_LACKING = {
    "FAST": "the nearest gait is slower, so the steps are hurried; add a take that goes {way} at {speed} a second",
    "SLOW": "the nearest gait is faster, so the steps are drawn out; add a take that goes {way} at {speed} a second",
    "LEFT": "the curve is tighter than any take turns; add a sharp turn to the left at about {speed} a second",
    "RIGHT": "the curve is tighter than any take turns; add a sharp turn to the right at about {speed} a second",
    "FACING": "the hips face away; add a take that keeps going {way} at about {speed} a second",
    "START": "the steps only grow out of a standing pose; add a take that starts from standing",
    "STOP": "the steps only shrink into a standing pose; add a take that comes to a stop",
}


class NewTake(FindsSources):
    """This tool makes its motion out of a library of takes."""

    makes_take = True
    _ground: Surface | None = None
    takes: list[str | Path] = takes_option()
    first_frame: int | None = option(
        "First Frame", "Where the take begins; by default on the scene's first frame", 1, auto=True, is_frame=True
    )
    travel: str = choice_option(
        "Travel",
        "What does the travelling",
        ("AUTO", "As in the Takes", "A root bone if the takes or the mesh use one, and else the hips"),
        ("HIPS", "Hips", "The hips"),
        ("BONE", "Root Bone", "A bone above the hips, which goes along under the figure"),
    )
    bone: str = option(
        "Root Bone", "A bone above the hips; by default the topmost", "", picks="BONE", shown=when("travel", "BONE")
    )

    @classmethod
    def library_names(cls, given: Mapping[str, Any]) -> list[Any]:
        """Return the takes in the order in which the result's source-take track numbers them."""
        return list(dict.fromkeys([*given.get("order", ()), *given.get("takes", ())]))

    def synthesize(self, rig: Motion, takes: list[LibraryTake]) -> tuple[Library, Stitched]:
        """Return the library of `takes` and the new motion, and set `report`."""
        raise NotImplementedError

    def apply(self) -> None:
        host, (first, last) = self.host, self.host.usual_range()
        self.first_frame = first if self.first_frame is None else self.first_frame
        rig = host.with_skin(host.read(frames_between(first, first)))
        if names := self.library_names(vars(self)):
            takes = [self.take(rig, name) for name in names]
        else:
            own = host.read(frames_within(host.extent(), first, last)).with_travel_in_bones()
            takes = [LibraryTake("", own.clip, own.contacts)]
        rig = replace(rig, start=self.first_frame, travel=None, time_warp=None, is_cyclic=False)
        library, (clip, planted, sources) = self.synthesize(rig, takes)
        frames_between(self.first_frame, self.first_frame + clip.frame_count - 1)  # Blender's frames have an end
        contacts = {foot.name: planted[:, index] for index, foot in enumerate(library.feet)}
        numbers = np.array(library.sources)[sources % len(library.takes)] + 1
        result = replace(rig, clip=library.for_rig(self._with_travel(rig, library, clip)), contacts=contacts)
        host.replace_take(result, np.where(sources < len(library.takes), numbers, -numbers))
        self.report += f", out of {counted(len(set(numbers.tolist())), 'take')}"

    def _with_travel(self, rig: Motion, library: Library, clip: Clip) -> Clip:
        actor, root = library.actor, library.root
        top = actor.skeleton.lineage(actor.lifter)[0]
        if self.travel == "BONE":
            root = library.completion.bones.index(root_bone(rig, self.bone))
        elif root is None and top != actor.lifter and actor.skin is not None and top in actor.skin.joints:
            root = top  # a root that stayed behind would drag its share of the mesh out
        if root is None or self.travel == "HIPS":
            return clip
        levels = heights_below(self._ground, actor.steady_path(clip).places) if self._ground else 0.0
        return travel.with_root_below(actor, clip, root, levels)


class FollowPath(NewTake, AlongCurve):
    """Make a take that walks or runs along a curve, out of the rig's own takes. Any other object gets plain keys"""

    menu = "Paths"
    face: str | Path = option(
        "Face", "An object to keep facing; by default the figure faces its way", "", picks="OBJECT"
    )
    mirror: bool = option("Mirror Images", "Use each take's mirror image too", True)

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return bool(given.get("terrain"))

    def synthesize(self, rig: Motion, takes: list[LibraryTake]) -> tuple[Library, Stitched]:
        host, into_rig = self.host, np.linalg.inv(rig.world)
        curve = self._curve().repeated(self.laps).transformed(into_rig)
        ground = self._ground = host.terrain(self.terrain, rig.world, rig.up) if self.terrain else None
        library = Library.of(rig, takes, mirrors=self.mirror, travels=True)
        request = PathRequest(
            curve,
            self.pace(host.metres) / rig.unit,
            self.duration,
            self.vary_speed,
            self.start_standing,
            self.end_standing,
        )
        if self.face:
            target = self._target(rig, request) @ into_rig[:3, :3].T + into_rig[:3, 3]
            request = request._replace(target=target)
        result = follow(library, request, ground, host.progress)

        def text(length: float) -> str:
            return host.length_text(float(length) * rig.unit)

        if ground is None and (rise := np.ptp(curve.points @ rig.up)) > _HILLY * library.leg:
            host.warnings.append(f"The curve rises by {text(rise)}, but the floor is level; choose a terrain to climb")
        host.warnings += [_advice(each, rig.start, text(each.speed)) for each in result.shortfalls]
        seconds, strays = result.stitched.clip.duration, result.strays
        self.automatic = {"duration": seconds}
        self.report = (
            f"Followed {text(result.length)} of curve in {seconds:.1f} s, "
            f"with the hips {text(strays.mean())} from it, and {text(strays.max())} at most"
        )
        return library, result.stitched

    def _curve(self) -> Polyline:
        if isinstance(self.curve, str):
            return self.host.curve(self.curve)
        rows = read_point_rows(self.curve)
        return Polyline.through(rows[:, :3], rows[:, 3])

    def _target(self, rig: Motion, request: PathRequest) -> Floats:
        """Return where the target is in the world, on as many frames as the take can have."""
        if isinstance(self.face, Path):
            return read_point_rows(self.face)[:, :3]
        frames = rig.start + np.arange(np.ceil(request.longest_duration() * rig.clip.fps))
        return self.host.target(self.face, "", frames).positions[:, 0]


def _advice(shortfall: Shortfall, start: float, speed: str) -> str:
    places = listed([f"{start + first:g} to {start + last:g}" for first, last in shortfall.spans], 3)
    return f"On frames {places}, {_LACKING[shortfall.kind].format(speed=speed, way=shortfall.way)}"


class _OnGraph(NewTake):
    lock_feet: bool = option("Lock Feet", "Hold planted feet still in the result", True)

    def locked(self, library: Library, stitched: Stitched) -> Stitched:
        clip = footwork.locked(library, stitched.clip, stitched.contacts) if self.lock_feet else stitched.clip
        return stitched._replace(clip=clip)


class RandomTake(_OnGraph):
    """Make a take of any length that never repeats exactly, such as an idle or a dance, out of the rig's own takes"""

    menu = "Paths"
    duration: float = option(
        "Duration", "The new take's length in seconds", 30.0, min=0.1, max=3600.0, soft_max=600.0, unit="TIME_ABSOLUTE"
    )
    seed: int = option("Seed", "Each number gives another take", 0, min=0)
    stay: bool = option("Stay Near", "Prefer what keeps the figure near where it began, and facing that way", True)
    mirror: bool = option("Mirror Images", "Use each take's mirror image too", False)

    def synthesize(self, rig: Motion, takes: list[LibraryTake]) -> tuple[Library, Stitched]:
        library = Library.of(rig, takes, mirrors=self.mirror)
        graph = Graph.of(library, self.host.progress).endless(library)
        count, reach = max(round(self.duration * library.fps), 1) + 1, graph.reach(library)
        stitched = wander(library, graph, count, self.seed, stays=self.stay)
        reached = set((library.take_at(np.flatnonzero(reach)) % len(library.takes)).tolist())
        if dead := [f'"{take.name}"' for index, take in enumerate(library.takes) if index not in reached]:
            self.host.warnings.append(
                f"There is no good way into {listed(dead, 3)} and out again, so that was left out"
            )
        if len(graph.gaps) < _FEW_TRANSITIONS:
            self.host.warnings.append("The takes have hardly more than one loop, so only its pace varies; add more")
        if graph.gaps.min() > _VISIBLE_SEAM:
            self.host.warnings.append("No two poses are much alike, so the seams may show; add more takes")
        transitions = counted(len(graph.gaps), "transition")
        self.report = f"Made {counted(count, 'frame')} from {reach.mean():.0%} of the motion and {transitions}"
        return library, self.locked(library, stitched)


class ChainTakes(_OnGraph):
    """Make a take that passes through chosen takes in order, with the best links that the rig's takes have"""

    menu = "Paths"
    order: list[str | Path] = option("Order", "The takes to pass through", [], picks="ACTION")

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        return [] if given.get("order") else ["order"]

    def synthesize(self, rig: Motion, takes: list[LibraryTake]) -> tuple[Library, Stitched]:
        if len(self.order) < 2:
            raise MocapError("Fewer than two takes were given; choose the takes to pass through")
        library, names = Library.of(rig, takes), self.library_names(vars(self))
        if poses := [f'"{takes[i].name}"' for i in map(names.index, self.order) if i not in library.sources]:
            raise MocapError(f"{listed(poses)} has too few frames to pass through; choose another take")
        order = [library.sources.index(names.index(name)) for name in self.order]
        stretches, links = chaining.chain(library, Graph.of(library, self.host.progress), order)
        for link, first, second in zip(links, order, order[1:], strict=False):
            if link.gap > _VISIBLE_SEAM:
                ends = " to ".join(f'"{library.takes[index].name}"' for index in (first, second))
                self.host.warnings.append(
                    f"Nothing leads well from {ends}, so that seam may show; add a take that does"
                )
        stitched = stitch(library, stretches, np.arange(starts_of(stretches)[-1] + 1))
        self.report = f"Chained {counted(len(order), 'take')} into {counted(stitched.clip.frame_count, 'frame')}"
        return library, self.locked(library, stitched)
