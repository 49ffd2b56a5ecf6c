"""Join, Mix and Loop make new clips out of whole ones."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import edit
from ..cleanup import check
from ..edit import layers
from ..edit.cycles import find_cycle, with_closing_frame
from ..edit.events import Event
from ..edit.join import posture_change
from ..edit.loop import repeated
from ..edit.motion import Motion
from ..errors import MocapError, counted, listed
from ..math.interpolation import envelope, smoothstep
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints
from ..model.frames import frames_between
from .declaration import Ranged, Tool, blend_option, choice_option, factor_option, only_if, option, when
from .feet import LockFeet
from .layers import Sourced, fit_option
from .legs import Legs
from .reshape import with_travel_like
from .sources import CYCLE_SECONDS, Source

_STILL = 1e-4  # a quaternion whose components change by less does not move
_BLEND_SECONDS = 1 / 3
_HEADING_SAMPLES = 50  # enough frames to tell which way the figure usually faces
_is_layer, _searches = when("mode", "ADD"), when("search", True)


class _Locking(Tool):
    lock_feet: bool = option("Lock Feet", "Hold planted feet still in the result", False)
    _mends = False  # a slide that the tool itself has made; the steps then say how far the figure goes

    def finish(self, motion: Motion) -> Motion:
        if self.lock_feet or self._mends:
            try:
                locking = LockFeet(self.host, keep_travel=self.lock_feet)
                motion, slides = locking.lock(motion, self.changed_frames(motion))
                self.report += f"; {slides}"
            except MocapError as error:  # the new clip is worth having even where it has no feet to lock
                self.host.warnings.append(f"The feet were not locked. {error}")
        return motion


class _Combining(_Locking, Sourced):
    def whole_source(self, motion: Motion) -> tuple[Source, Floats, Clip]:
        """Return the source, its frames and its clip. Bones that it does not move hold their last pose here."""
        source, own = self.find(motion, self.source, self.source_fps, with_travel=True), motion.clip
        frames, clip = source.whole()
        lacking = [joint for joint in range(len(motion.skeleton)) if joint not in source.joints]
        if moving := [motion.skeleton.names[j] for j in lacking if np.ptp(own.rotations[:, j], axis=0).max() > _STILL]:
            self.host.warnings.append(f'"{source.name}" does not move {listed(moving)}, which hold still in its part')
        return source, frames, blend_joints(clip, own[-1:], lacking, np.ones(clip.frame_count)) if lacking else clip


def _with_appended(motion: Motion, source: Source, frames: Floats, passage: slice) -> Motion:
    """Return a joined `motion` with the tracks and events of the source, whose `frames` it ends on."""
    count = motion.clip.frame_count
    frames, first = frames[passage.start - count :], max(passage.start, count - len(frames))
    shares = smoothstep((np.arange(first, count) - passage.start) / max(passage.stop - 1 - passage.start, 1))
    tracks = dict(motion.tracks)
    for name, theirs in source.tracks(frames).items():
        ours = tracks.get(name, np.zeros(count))
        tracks[name] = np.append(ours[:first], ours[first:] + (theirs - ours[first:]) * shares)
    events = [event for event in motion.events if event.row < passage.stop]
    for frame, label in source.events:
        if frames[0] - source.step / 2 <= frame <= frames[-1] + source.step / 2:
            events.append(Event(first + int(np.abs(frames - frame).argmin()), label))
    return replace(motion, tracks=tracks, events=tuple(events))


class Join(_Combining):
    """Append another action, carrying on from where this one ends"""

    menu = "Layers"
    blend: int | None = option(
        "Blend",
        "The transition's frames; by default a third of a second, and more between unlike postures",
        8,
        auto=True,
        min=0,
    )
    posture_time: float = option(
        "Posture Time",
        "Seconds that an automatic blend gains if the trunk has to move by the skeleton's size, as in getting up",
        1.2,
        min=0.0,
        soft_max=3.0,
    )
    transition: str = choice_option(
        "Transition",
        "How one clip becomes the other",
        ("CROSSFADE", "Crossfade", "Overlap the two"),
        ("INERTIALIZE", "Inertialize", "Cut, and let the difference in pose and speed die away"),
    )
    search: bool = option("Best Match", "Meet at the most similar frames, within 1.5 seconds of the ends", False)

    def meeting(self, motion: Motion) -> Floats:
        return motion.frames[-1:]

    def run(self, motion: Motion) -> Motion:
        own, cuts = motion.with_travel_in_bones(), self.transition == "INERTIALIZE"
        source, their_frames, theirs = self.whole_source(motion)
        if self.blend is None:
            seconds = _BLEND_SECONDS + self.posture_time * posture_change(own.actor, own.clip, theirs)
            self.blend = round(seconds * theirs.fps)
        joined, passage = edit.join(own.actor, own.clip, theirs, blend=self.blend, inertialize=cuts, search=self.search)
        frames = counted(joined.frame_count, "frame")
        appended = their_frames[theirs.frame_count + passage.stop - joined.frame_count :]
        self._their_contacts = source.contacts(appended) if len(appended) else {}
        self.report = f'Joined "{source.name}" at frame {own.start + passage.start:g}: {frames} in all'
        sources = np.minimum(own.start + np.arange(joined.frame_count), own.frames[-1])
        result = _with_appended(own.retimed(sources, joined), source, their_frames, passage)
        return with_travel_like(motion, result)

    def finish(self, motion: Motion) -> Motion:
        """Give the appended frames the contacts that are keyed on the source."""
        if self._their_contacts:
            legs = Legs.of(self.host.with_skin(motion), needs_feet=False)
            motion = legs.with_contacts(legs.contacts())
            for foot in motion.contacts.keys() & self._their_contacts.keys():
                motion.contacts[foot][-len(self._their_contacts[foot]) :] = self._their_contacts[foot]
        return super().finish(motion)


class Mix(Ranged, _Combining):
    """Blend this clip with another, step by step, or add another as a layer"""

    menu, uses, reads_whole = "Layers", ("bones",), True
    mode: str = choice_option(
        "Mode",
        "How the two are combined",
        ("BLEND", "Blend", "Blend pose, stride and pace over the whole clip, with the steps aligned"),
        ("ADD", "Add Layer", "Add how the source differs from a reference"),
    )
    weight: float = factor_option("Weight", "How much of the source", 0.5, max=2.0, soft_max=1.0)
    reference: str | Path = option(
        "Reference",
        "The action that the layer differs from; by default the source's first pose",
        "",
        picks="ACTION",
        shown=_is_layer,
    )
    only_selected: bool = option("Only Selected", "Add the layer to the selected bones alone", False, shown=_is_layer)
    frame_start, frame_end = (only_if(_is_layer, end) for end in (Ranged.frame_start, Ranged.frame_end))
    fit: str = fit_option(shown=_is_layer)
    blend: int = blend_option(shown=_is_layer)

    def run(self, motion: Motion) -> Motion:
        if _is_layer(self):
            return motion.with_part(self._with_layer(motion.part(self.chosen_frames())))
        own, weight = motion.with_travel_in_bones(), min(self.weight, 1.0)
        source, _, theirs = self.whole_source(motion)
        mixed, rows, is_aligned = edit.mix(own.actor, own.clip, theirs, weight)
        how = "with the steps aligned" if is_aligned else "stretched to one length, since one has no strides"
        self.report = f'Mixed in {weight:.0%} of "{source.name}", {how}'
        return with_travel_like(motion, own.retimed(own.start + rows, mixed))

    def _with_layer(self, motion: Motion) -> Motion:
        source, count = self.find(motion, self.source, self.source_fps), motion.clip.frame_count
        joints = self.selected_in(source) if self.only_selected else source.joints
        layer = source.fitted(source.after_calibration(), count, self.fit, self.blend)
        reference, actor = layer[:1], replace(motion, clip=layer).actor
        if self.reference:
            other = self.find(motion, self.reference)
            reference = other.fitted(other.after_calibration(), count, self.fit, self.blend)
        facing = float(np.median(actor.path(motion.clip[:: max(count // _HEADING_SAMPLES, 1)]).headings))
        layer, reference = (layers.without_travel(actor, each, facing) for each in (layer, reference))
        self.report = f'Added {self.weight:.0%} of "{source.name}" to {counted(len(joints), "bone")}'
        weights = self.weight * envelope(count, self.blend)
        return replace(motion, clip=layers.add_layer(motion.clip, layer, reference, joints, weights))


class Loop(_Locking, Ranged):
    """Cut the clip down to one good stride or a lively stretch, and close the seam"""

    menu, keeps_steps = "Whole Clip", True
    search: bool = option("Find Cycle", "Find the best cycle within the range, instead of using all of it", True)
    strides: int = option(
        "Strides", "How many strides, or other repeats, make one cycle", 1, min=1, soft_max=8, shown=_searches
    )
    shortest: int = option("Shortest", "The fewest frames for a cycle; at 0, any", 0, min=0, manual=12, shown=_searches)
    repeats: int = option("Repeats", "How many cycles to make", 1, min=1, max=10000, soft_max=20)
    blend: int = option(
        "Blend", "Frames on each side of the seam to close it over; at 0, half the cycle", 0, min=0, manual=6
    )
    cyclic: bool = option("Cyclic", "Let the take play on for ever, and the scene's range show one round", True)
    mend_slide: bool = option(
        "Mend Slide", "Lock the feet if closing the seam makes them slide", True, shown=when("lock_feet", False)
    )

    same_rounds: bool = option(
        "Same Rounds",
        "Lock the feet on one cycle and repeat that, so that all rounds are alike",
        True,
        shown=lambda tool: tool.repeats > 1,
    )

    @classmethod
    def moves_first_frame(cls, given: Mapping[str, Any]) -> bool:
        return not given.get("search", True) and (given.get("frame_start") or 1) == 1

    def run(self, motion: Motion) -> Motion:
        own = self._as_one_cycle(motion) if self.search else motion.with_travel_in_bones()
        first, last = self._cycle(own) if self.search else (0, own.clip.frame_count - 1)
        rows = first + frames_between(0, self.repeats * (last - first)).astype(int) % (last - first)
        cycle = own.retimed(own.frames[first : last + 1])
        looped = edit.loop(own.actor, cycle.clip, repeats=self.repeats, blend=self.blend or None)
        self.automatic = {"blend": (last - first) // 2}
        cycles = f"{counted(self.repeats, 'cycle')} of {last - first} frames"
        self.report = f"Looped frames {own.start + first:g} to {own.start + last:g}: {cycles}"
        if self.mend_slide and not self.lock_feet:
            self._mends = self._slide(replace(cycle, clip=looped[: last + 1 - first])) > self._slide(cycle)
        shown = own.frames if own.sources is None else own.sources
        result = replace(own.retimed(own.start + rows, looped), sources=shown[rows])
        events = tuple(event for event in result.events if not (self.cyclic and event.row == len(rows) - 1))
        return with_travel_like(
            motion, replace(result, start=self.host.extent()[0], events=events, is_cyclic=self.cyclic)
        )

    def finish(self, motion: Motion) -> Motion:
        if self.repeats == 1 or not (self.same_rounds and (self.lock_feet or self._mends)):
            return super().finish(motion)
        count = motion.clip.frame_count
        cycle = super().finish(motion.part(motion.frames[: (count - 1) // self.repeats + 1])).with_travel_in_bones()
        clip = repeated(cycle.actor, cycle.clip, np.arange(count))
        return with_travel_like(motion, replace(motion, clip=clip, travel=None))

    def _as_one_cycle(self, motion: Motion) -> Motion:
        """Return the take with its ends on whole frames. If it is a cycle already, its first pose is at its end too."""
        own, (start, end) = motion.with_travel_in_bones(), self.host.span()
        sources, clip = own.frames, own.clip
        is_short = end - start < CYCLE_SECONDS * clip.fps
        if is_short and (start, end) != self.host.extent() == (self.frame_start, self.frame_end):
            sources = np.linspace(start, end, max(round(end - start), 1) + 1)
            clip = self.host.read(sources).with_travel_in_bones().clip
        closed = with_closing_frame(own.actor, clip)
        return own.retimed(np.resize(sources, closed.frame_count), closed)

    def _slide(self, motion: Motion) -> int:
        legs = Legs.of(self.host.with_skin(motion), needs_feet=False)
        return len(check.slides(legs.actor, legs.clip, legs.feet, legs.contacts()))

    def _cycle(self, motion: Motion) -> tuple[int, int]:
        first, last, strides = find_cycle(motion.actor, motion.clip, self.shortest, self.strides)
        if not strides:
            self.host.warnings.append(
                "Nothing in this clip repeats, so the loop is a lively stretch whose seam may show"
            )
        elif strides < self.strides:
            self.host.warnings.append(f"The clip has only {counted(strides, 'stride')} in a row")
        return first, last
