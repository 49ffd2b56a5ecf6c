"""Fix Flight, Fix Balance and Follow Through make a take obey its masses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..anatomy.figure import has_calibration_frame
from ..anatomy.naming import parse_names
from ..edit.loop import is_cycle, repeated
from ..edit.seams import gap_between, with_fading_gap
from ..errors import MocapError, NothingToDoError, counted, listed
from ..ik.joints import Joint
from ..ik.learning import learn_limb_hinges
from ..math import quat, vec
from ..math.interpolation import envelope
from ..math.vec import Floats
from ..model.clip import Clip, blend_joints, concatenate
from ..model.motion import Motion
from ..physics import arcs, balance, spin
from ..physics.chains import Settings
from ..physics.flights import Flight, find_flights, fitted_gravity
from ..physics.follow_through import bone_vectors, follow_through
from ..physics.masses import Masses
from .declaration import Ranged, Tool, factor_option, option
from .eased import Eased
from .feet import OnFeet
from .legs import Legs

_MUCH_HIGHER = 0.25  # of a leg; a jump that changes by more may rather have been meant to keep its height
_EASE_SECONDS = 0.25
_WARM_UP_SECONDS = 4.0  # a loop is played for this long, until each round is like the one before
_DANGLING = {"tail", "ear", "hair", "ponytail", "braid", "cape", "antenna", "tentacle", "scarf"}


class _Heavy(Tool):
    gravity: float | None = option(
        "Gravity", "Downwards; by default the scene's", 9.81, auto=True, min=0.0, soft_max=30.0, unit="ACCELERATION"
    )

    def pull(self) -> float:
        """Return gravity in the world's units."""
        self.gravity = self.host.gravity if self.gravity is None else self.gravity
        return self.gravity


class FixFlight(_Heavy, OnFeet, Ranged):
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
        if not (gravity := self.pull() / motion.unit):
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
        clip = self._carried_further(legs, masses, flights[jump]) if self.distance else legs.clip
        clip = self._spun(legs, clip, masses, flights) if self.keep_momentum else clip
        span = slice(rows.start, rows.stop + len(sources) - motion.clip.frame_count)
        clip = arcs.on_arcs(actor, clip, legs.feet, masses.centres(clip), flights, gravity, span)
        result = legs.with_clip(clip)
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
            sag = old.sag(self.pull() / unit, fps)
            if abs(sag) > _MUCH_HIGHER * before.actor.skeleton.size / 2:
                change = f"{before.text(host, abs(sag))} {'higher' if sag > 0 else 'lower'}"
                host.warnings.append(f"To keep its timing the jump is now {change}; turn on Retime to keep its height")


class FixBalance(OnFeet, Ranged):
    """Move the hips over the feet wherever the figure stands still and would fall over"""

    menu = "Physics"

    def run(self, motion: Motion) -> Motion:
        legs, rows = self.legs(motion), motion.rows(self.chosen_frames())
        actor, masses, count = legs.upright()[0], Masses.of(legs.actor, legs.clip), legs.clip.frame_count
        is_off, shares = np.zeros(count, bool), np.zeros(count)
        for first, last, _ in balance.toppling(actor, legs.clip, legs.feet, masses):
            is_off[first : last + 1] = True
        if not is_off[rows].any():
            self.host.warnings.append("No still pose here would fall over")
            return motion
        start = max(rows.start, int(has_calibration_frame(legs.clip)))
        ends = start == rows.start > 0, rows.stop < count
        shares[start : rows.stop] = envelope(rows.stop - start, round(_EASE_SECONDS * legs.clip.fps), ends)
        clip = balance.balanced(actor, legs.clip, legs.feet, masses, is_off, shares)
        clip = blend_joints(legs.clip, clip, range(len(actor.skeleton)), np.minimum(10 * shares, 1.0))
        moved = vec.norm(actor.path(clip).places - actor.path(legs.clip).places).max()
        left = [
            each
            for each in balance.toppling(actor, clip, legs.feet, masses)
            if each[0] < rows.stop and each[1] >= rows.start
        ]
        self.report = (
            f"Moved the hips by up to {legs.text(self.host, moved)}, on {counted(int(is_off[rows].sum()), 'frame')}"
        )
        if left:
            self.host.warnings.append(f"The figure would still fall over on frame {motion.start + left[0][0]:g}")
        return legs.with_clip(clip)


class FollowThrough(_Heavy, Eased):
    """Let the selected chains, such as a tail, ears or a limp arm, lag and swing by their own weight"""

    menu, uses, unmutes = "Physics", ("bones",), True
    stiffness: float = option(
        "Stiffness",
        "How many times a second a chain swings on its springs; with none, it is limp",
        2.5,
        min=0.0,
        max=100.0,
        soft_max=10.0,
    )
    damping: float = factor_option(
        "Damping", "At 1 a chain no longer swings, and with none it never settles", 0.4, max=10.0, soft_max=1.0
    )
    floor: bool = option("Floor", "Keep the chains above the floor, at height zero", True)
    loop: bool = option("Is Loop", "Take the whole take for a loop, even if it does not quite end as it began", False)

    @classmethod
    def needs_selection(cls, given: Mapping[str, Any]) -> bool:
        return False

    def run(self, motion: Motion) -> Motion:
        host, skeleton, actor = self.host, motion.skeleton, motion.actor
        dressed = host.with_skin(motion)
        if not (ways := bone_vectors(dressed.skeleton, motion.tails, self._joints(motion))):
            raise NothingToDoError("No chain was found; select only the bones of a tail, an ear or an arm")
        skip = int(has_calibration_frame(motion.clip))
        clip, world = motion.clip[skip:], host.world_matrices(motion.frames[skip:])
        limits = {joint: Joint(hinge) for joint, hinge in learn_limb_hinges(skeleton, clip, actor.body).items()}
        limits |= {joint: each for joint, each in host.limits(ways).items() if each.rotation}
        masses = Masses.of(replace(actor, skeleton=dressed.skeleton, skin=dressed.skin), clip).of_joints
        settings = Settings(self.stiffness, self.damping, self.pull(), 0.0 if self.floor else None)
        is_whole = (motion.frames[0], motion.frames[-1]) == host.usual_range()
        in_world = motion.with_travel_in_bones().clip[skip:]
        moves = float(np.ptp(in_world.rotations, axis=0).max() + np.ptp(in_world.translations, axis=0).max()) > 1e-6
        closes = self.loop or motion.is_cyclic or is_cycle(actor, in_world)
        if is_loop := bool(is_whole and clip.frame_count > 3 and moves and closes):
            period = clip.frame_count - 1
            frames = np.arange(-period * int(np.ceil(_WARM_UP_SECONDS * clip.fps / period)), period + 1)
            played, world = repeated(actor, in_world, frames), motion.world[None]
        else:
            played = clip
        settles = self.stiffness > 0 and motion.frames[0] == host.usual_range()[0]
        result = follow_through(
            skeleton, played, world, ways, masses, limits, settings, settles=settles, progress=host.progress
        )
        joints, result = list(ways), result[-clip.frame_count :]
        result = replace(
            clip, rotations=np.where(np.isin(range(len(skeleton)), joints)[:, None], result.rotations, clip.rotations)
        )
        if is_loop:
            gap = gap_between(result[:1].of_joints(joints), result[-1:].of_joints(joints))
            closed = with_fading_gap(
                result.of_joints(joints), gap._replace(offset=gap.offset * (np.arange(9) < 3)), period, at_end=True
            )
            result.rotations[:, joints] = closed.rotations
        result = self.eased(motion, concatenate([motion.clip[:skip], result]), joints)
        if self.plain_blend:
            result = blend_joints(motion.clip, result, joints, self.shares(motion))
        names = listed([skeleton.names[joint] for joint in joints], 3)
        turned = np.degrees(quat.distance(result.rotations, motion.clip.rotations).max())
        self.report = f"Simulated {names}{' round the loop' * is_loop}; bones turned by up to {turned:.0f} degrees"
        return replace(motion, clip=result)

    def _joints(self, motion: Motion) -> list[int]:
        """Return the selected joints below the hips. With none or all selected, return tails, ears and the like."""
        skeleton, body, selected = motion.skeleton, motion.actor.body, self.host.selected
        if body.legs and len(selected) in (0, len(skeleton)):
            names = parse_names(skeleton.names)
            return sorted(
                {*body.tail, *(joint for joint, name in enumerate(names) if _DANGLING.intersection(name.words))}
            )
        carrying = skeleton.lineage(motion.actor.centre) if body.legs else []
        return [joint for joint in selected if joint not in carrying]
