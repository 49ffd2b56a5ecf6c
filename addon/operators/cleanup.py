"""Checking a clip. The tools that mend it are declared in core/tools."""

from dataclasses import dataclass, field
from statistics import median
from typing import Any, NamedTuple

from bpy.types import Context, Object

from ..bridge import compat
from ..bridge.commit.host import SceneHost
from ..bridge.rig import reading
from ..bridge.rig.choosing import active_rig
from ..core.errors import counted, listed
from ..core.model.frames import frames_within
from ..core.physics.balance import toppling
from ..core.physics.flights import find_flights
from ..core.physics.masses import Masses
from ..core.tools.fixing import FixAll
from ..core.tools.legs import Legs
from .base import ArmatureOperator
from .options import property_of

_AROUND_SLIDE_SECONDS = 0.25  # a slide is fixed with this much on each side, to ease in and out over
_AROUND_PHYSICS_SECONDS = 0.5
_WRONG_RATE = 2.0  # gravity that is off by this factor is rather a wrong frame rate
_AROUND_SPIKE = 6  # frames, which show what is usual there


class Fault(NamedTuple):
    first: float
    last: float
    label: str
    sentence: str
    remedy: dict[str, Any]  # the options that mend this alone
    tool: str = "fix_all"  # whose options they are


def _identity(armature: Object) -> tuple[int, int]:
    action = compat.active_action(armature)
    return armature.session_uid, action.session_uid if action else 0


@dataclass
class Checked:
    """This holds the last check, for the panel to list, until the take is no longer the one that was checked."""

    identity: tuple[int, int] = (0, 0)
    fingerprint: int | None = None
    faults: list[Fault] = field(default_factory=list)

    @property
    def lines(self) -> list[tuple[float, str, str]]:
        return [(fault.first, fault.label, fault.sentence) for fault in self.faults]

    def is_of(self, armature: Object) -> bool:
        return self.fingerprint is not None and self.identity == _identity(armature)

    def forget(self) -> None:
        self.fingerprint, self.faults = None, []

    def forget_if_stale(self, context: Context, armature: Object) -> None:
        if self.is_of(armature) and self.fingerprint != reading.fingerprint(context, armature):
            self.forget()

    def run(self, context: Context, terrain: str) -> None:
        self.forget()
        armature = active_rig(context)
        self.faults = _faults(SceneHost(context, armature), terrain)
        self.identity = _identity(armature)
        self.fingerprint = reading.fingerprint(context, armature)


last_check = Checked()


def _faults(host: SceneHost, terrain: str) -> list[Fault]:
    tool, (start, end), faults = FixAll(host, terrain=terrain), host.extent(), []
    legs = tool.legs(host.read(frames_within((start, end)), "SHOWN"))
    ground = "the terrain" if terrain else "the floor"
    for kind, first_row, last_row, joints, length in tool.findings(legs):
        first, last, size = start + first_row, start + last_row, legs.text(host, length)
        bones, name = listed(joints, 2), joints[0].rpartition(":")[2] if joints else ""
        label, sentence, remedy, margin = {
            "CALIBRATION": ("T-pose", "a calibration pose", kind, 0),
            "SPIKE": (f"{name} spike", f"a spike on {bones}", kind, _AROUND_SPIKE),
            "JITTER": (f"{name} jitter", f"jitter of up to {size} on {bones}", kind, 0),
            "PENETRATION": (f"{name} sinks", f"{bones} is {size} below {ground}", "HEIGHT", 0),
            "FLOATING": (f"{name} floats", f"{bones} stands {size} above {ground}", "HEIGHT", 0),
            "SLIDE": (
                f"{name} slides",
                f"{bones} slides by {size}",
                kind,
                round(_AROUND_SLIDE_SECONDS * legs.clip.fps),
            ),
        }[kind]
        around = {"frame_start": max(first - margin, start), "frame_end": min(last + margin, end)} if margin else {}
        frames = f"{first:g}" if first == last else f"{first:g}-{last:g}"
        faults.append(
            Fault(
                first,
                last,
                f"{first:g}: {label}",
                f"Frame {frames}: {sentence}",
                {"fault": remedy, "terrain": terrain, **around},
            )
        )
    return sorted(faults + _physical_faults(host, legs), key=lambda fault: fault.first)


def _physical_faults(host: SceneHost, legs: Legs) -> list[Fault]:
    actor, clip, (start, end), faults = legs.upright()[0], legs.clip, host.extent(), []
    if not legs.feet:
        return []
    masses, margin, unit = Masses.of(actor, clip), round(_AROUND_PHYSICS_SECONDS * clip.fps), legs.motion.unit

    def add(first: int, last: int, label: str, sentence: str, tool: str, **options: Any) -> None:
        first, last = start + first, start + last
        options |= {"frame_start": max(first - margin, start), "frame_end": min(last + margin, end)}
        faults.append(Fault(first, last, f"{first:g}: {label}", f"Frame {first:g}-{last:g}: {sentence}", options, tool))

    flights = find_flights(actor, clip, legs.feet, masses.centres(clip)) if host.gravity else []
    usual = median(each.gravity for each in flights) * unit / host.gravity if flights else 1.0
    for flight in flights:
        if flight.is_wrong(host.gravity / unit, clip.fps, legs.feet[0].length):
            ratio = flight.gravity * unit / host.gravity
            sentence = f"a flight with a gravity of {flight.gravity * unit * host.metres:.3g} m/s²"
            if not any(1 / _WRONG_RATE < each < _WRONG_RATE for each in (ratio, usual)):
                right = clip.fps / usual**0.5
                sentence += f"; in a capture, the frame rate may be wrong, and would be right at {right:.0f} fps"
            add(*flight[:2], "Falls too fast" if ratio > 1 else "Jump floats", sentence, "fix_flight", retime=True)
    for first, last, off in toppling(actor, clip, legs.feet, masses):
        sentence = f"a still pose would fall over, with its centre of mass {legs.text(host, off)} off its support"
        add(first, last, "Off balance", sentence, "fix_balance")
    return faults


class CheckClip(ArmatureOperator):
    """List sliding, sunken and floating feet, jitter, spikes, a calibration pose, wrong gravity and lost balance"""

    bl_idname = "mocapsmith.check_clip"
    bl_label = "Check Clip"
    bl_options = {"REGISTER"}

    terrain: property_of(FixAll.options["terrain"])

    def run(self, context: Context) -> str:
        last_check.run(context, self.terrain)
        for fault in last_check.faults:
            self.report({"INFO"}, fault.sentence)
        return f"Found {counted(len(last_check.faults), 'fault')}"
