"""What Check Clip and `mocapsmith check` find in a take, each with the tool that mends it."""

from statistics import median
from typing import Any, NamedTuple

from ..errors import listed
from ..model.frames import frames_within
from ..physics.balance import toppling
from ..physics.flights import find_flights
from ..physics.masses import Masses
from .fixing import FixAll
from .host import Host
from .legs import Legs

KINDS = ("calibration", "spike", "jitter", "penetration", "floating", "slide", "flight", "balance")
_AROUND_SLIDE_SECONDS = 0.25  # a slide is fixed with this much on each side, to ease in and out over
_AROUND_PHYSICS_SECONDS = 0.5
_WRONG_RATE = 2.0  # gravity that is off by this factor is rather a wrong frame rate
_AROUND_SPIKE = 6  # frames, which show what is usual there


class Fault(NamedTuple):
    kind: str
    first: float
    last: float
    label: str
    sentence: str
    remedy: dict[str, Any]  # the options that mend this alone
    tool: str = "fix_all"  # whose options they are

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "first": self.first, "last": self.last, "message": self.sentence}


def find_faults(host: Host, terrain: str = "") -> list[Fault]:
    """Return the faults of the whole take, in the order of their frames."""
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
                kind.lower(),
                first,
                last,
                f"{first:g}: {label}",
                f"Frame {frames}: {sentence}",
                {"fault": remedy, "terrain": terrain, **around},
            )
        )
    return sorted(faults + _physical_faults(host, legs), key=lambda fault: fault.first)


def _physical_faults(host: Host, legs: Legs) -> list[Fault]:
    actor, clip, (start, end), faults = legs.upright()[0], legs.clip, host.extent(), []
    if not legs.feet:
        return []
    masses, margin, unit = Masses.of(actor, clip), round(_AROUND_PHYSICS_SECONDS * clip.fps), legs.motion.unit

    def add(first: int, last: int, label: str, sentence: str, tool: str, **options: Any) -> None:
        first, last = start + first, start + last
        options |= {"frame_start": max(first - margin, start), "frame_end": min(last + margin, end)}
        kind = tool.removeprefix("fix_")
        faults.append(
            Fault(kind, first, last, f"{first:g}: {label}", f"Frame {first:g}-{last:g}: {sentence}", options, tool)
        )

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
