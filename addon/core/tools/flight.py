"""Fix Flight puts each jump of a take on a true arc."""

from dataclasses import replace

import numpy as np

from ..edit.motion import Motion
from ..errors import MocapError, counted
from ..math import quat, vec
from ..math.vec import Floats
from ..model.clip import Clip
from ..physics import arcs, spin
from ..physics.flights import Flight, find_flights, fitted_gravity
from ..physics.masses import Masses
from .declaration import Ranged, option
from .feet import OnFeet
from .gravity import WithGravity
from .legs import Legs

_MUCH_HIGHER = 0.25  # of a leg; a jump that changes by more may rather have been meant to keep its height


class FixFlight(WithGravity, OnFeet, Ranged):
    """Find where the figure is in the air, and let its centre of mass fly a true arc there"""

    menu = "Physics"
    retime: bool = option(
        "Retime", "Change how long each flight takes, to keep its height; or with a distance, its speed", False
    )
    height: float = option(
        "Height",
        "How far the centre of mass rises in the longest flight, which is retimed to match; at 0, as its time allows",
        0.0,
        manual=0.5,
        min=0.0,
        unit="LENGTH",
    )
    distance: float = option(
        "Distance", "How far the longest flight goes; at 0, as it does", 0.0, manual=1.0, min=0.0, unit="LENGTH"
    )
    keep_momentum: bool = option("Keep Momentum", "Also let the body spin with a constant angular momentum", False)
    whole_range: bool = option("Range Is Flight", "Take the range for one flight, from take-off to landing", False)

    def legs(self, motion: Motion) -> Legs:
        return Legs.of(self.host.with_skin(motion), needs_feet=False)

    def run(self, motion: Motion) -> Motion:
        if not (gravity := self.used_gravity() / motion.unit):
            raise MocapError("There is no gravity, so nothing falls; turn it on in the scene, or give Gravity")
        if self.whole_range and self.frame_start is None and self.frame_end is None:
            self.host.warnings.append("Range Is Flight needs a range; give the frames of the take-off and the landing")
            return motion
        legs, rows = self.legs(motion), motion.rows(self.chosen_frames())
        actor, masses = legs.upright()[0], Masses.of(legs.actor, legs.clip)
        centres = masses.centres(legs.clip)
        if not (found := self._flights(legs, centres, rows)):
            remedy = "give the range from take-off to landing, and turn on Range Is Flight"
            self.host.warnings.append(f"No whole flight was found here; for one that is missed, {remedy}")
            return motion
        jump = int(np.argmax([flight.last - flight.first for flight in found]))
        lengths = [self._length(legs, centres, flight, gravity, index == jump) for index, flight in enumerate(found)]
        sources, flights = arcs.retimed_rows(motion.clip.frame_count, found, lengths)
        before = legs
        if lengths != [flight.last - flight.first for flight in found]:
            legs = replace(legs, motion=legs.motion.retimed(motion.start + sources), clip=legs.clip.sample(sources))
            centres = masses.centres(legs.clip)
        clip = self._carried_further(legs, masses, flights[jump]) if self.distance else legs.clip
        clip = self._spun(legs, clip, masses, flights) if self.keep_momentum else clip
        span = slice(rows.start, rows.stop + len(sources) - motion.clip.frame_count)
        moved = centres if clip is legs.clip else masses.centres(clip)
        clip = arcs.on_arcs(actor, clip, legs.feet, moved, flights, gravity, span, centres)
        result = legs.with_clip(clip)
        # The report is of the flight that was asked for, or else of one that was plainly wrong.
        sags = [abs(flight.sag(gravity, clip.fps)) for flight in found]
        if not (self.height or self.distance) and max(sags) > 2 * sags[jump]:
            jump = int(np.argmax(sags))
        self._tell(before, found[jump], flights[jump], masses.centres(clip), result, len(found))
        return result

    def changed_frames(self, result: Motion) -> Floats:
        frames = super().changed_frames(result)
        return result.frames[result.frames >= frames[0]] if self.distance else frames

    def _flights(self, legs: Legs, centres: Floats, rows: slice) -> list[Flight]:
        actor, first, last = legs.upright()[0], rows.start, rows.stop - 1
        if not self.whole_range:
            return [
                each
                for each in find_flights(actor, legs.clip, legs.feet, centres)
                if first <= each.first < each.last <= last
            ]
        if last - first < 2:
            raise MocapError("A flight needs three frames or more; give the range from take-off to landing")
        return [Flight(first, last, fitted_gravity(centres[rows] @ actor.up, legs.clip.fps))]

    def _length(self, legs: Legs, centres: Floats, flight: Flight, gravity: float, is_jump: bool) -> int:
        """Return how many frames the flight is to take."""
        own, unit, count = centres[flight.first : flight.last + 1], legs.motion.unit, flight.last - flight.first
        heights = (own - own[0]) @ (up := legs.upright()[0].up)
        if is_jump and self.height:
            if self.height / unit < heights[-1]:
                raise MocapError(
                    f"The jump lands {legs.text(self.host, heights[-1])} up, so it cannot be lower than that"
                )
            return max(round(arcs.seconds_for_height(self.height / unit, heights[-1], gravity) * legs.clip.fps), 2)
        if not self.retime:
            return count
        way = float(vec.norm(vec.reject(own[-1] - own[0], up)))
        if is_jump and self.distance and way > _MUCH_HIGHER * legs.actor.skeleton.size:
            return max(round(count * self.distance / unit / way), 2)
        return max(round(arcs.seconds_for_height(heights.max(), heights[-1], gravity) * legs.clip.fps), 2)

    def _carried_further(self, legs: Legs, masses: Masses, flight: Flight) -> Clip:
        """Move the landing, and all that follows it. A jump on the spot goes the way that the figure faces."""
        actor, ends = legs.upright()[0], legs.clip[[flight.first, flight.last]]
        way = vec.reject(np.diff(masses.centres(ends), axis=0)[0], actor.up)
        ahead = quat.rotate(actor.yaw(actor.path(ends).headings[0]), actor.front)
        wanted = vec.normalize(way) if vec.norm(way) > 0.05 * actor.skeleton.size else ahead
        shares = np.interp(np.arange(legs.clip.frame_count), flight[:2], (0.0, 1.0))
        return actor.moved(legs.clip, quat.IDENTITY, np.outer(shares, wanted * self.distance / legs.motion.unit - way))

    def _spun(self, legs: Legs, clip: Clip, masses: Masses, flights: list[Flight]) -> Clip:
        points, turns = masses.points.posed(clip), vec.tiled(quat.IDENTITY, clip.frame_count)
        for first, last, _ in flights:
            turns[first : last + 1] = spin.corrections(points[first : last + 1], masses.shares)
        centres = masses.shares @ points
        return legs.actor.moved(clip, turns, centres - quat.rotate(turns, centres))

    def _tell(self, before: Legs, old: Flight, new: Flight, centres: Floats, result: Motion, count: int) -> None:
        host, unit, up, fps = self.host, result.unit, before.upright()[0].up, result.clip.fps
        own = centres[new.first : new.last + 1] - centres[new.first]
        height, way = float((own @ up).max()), float(vec.norm(vec.reject(own[-1], up)))
        self.automatic = {"height": height * unit, "distance": way * unit}
        was, now = (
            each * unit * host.metres
            for each in (old.gravity, fitted_gravity((own[1:-1] if len(own) > 4 else own) @ up, fps))
        )
        self.report = (
            f"Fixed {counted(count, 'flight')}. On frames {result.start + new.first:g} to {result.start + new.last:g}, "
            f"gravity went from {was:.1f} to {now:.1f} m/s², "
            f"{before.text(host, height)} high and {before.text(host, way)} far"
        )
        if result.sources is None:
            self.report += f"; no joint moved over {host.length_text(result.farthest_from(before.motion.clip))}"
            sag = old.sag(self.used_gravity() / unit, fps)
            if abs(sag) > _MUCH_HIGHER * before.actor.skeleton.size / 2:
                change = f"{before.text(host, abs(sag))} {'higher' if sag > 0 else 'lower'}"
                host.warnings.append(f"To keep its timing the jump is now {change}; turn on Retime to keep its height")
