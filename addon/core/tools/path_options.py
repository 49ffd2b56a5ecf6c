"""The options of Follow Path that all things have, and those for a camera or any other object."""

from pathlib import Path
from typing import Any

from ..math import axes
from .declaration import Declaration, choice_option, factor_option, option, when

WALK = 1.2  # metres a second
_looks_at = when("orientation", "TARGET")


def _may_look(options: Any) -> bool:
    return getattr(options, "orientation", "TARGET") in ("AUTO", "TARGET")


def _seconds(label: str, description: str, default: float, **settings: Any) -> Any:
    return option(label, description, default, **{"min": 0.0, "soft_max": 10.0, "unit": "TIME_ABSOLUTE"} | settings)


class AlongCurve(Declaration):
    curve: str | Path = option(
        "Curve", "The curve to follow; by default the selected or only one, or the last annotation", "", picks="OBJECT"
    )
    speed: float | None = option(
        "Speed",
        "Scene units a second; by default a walk's 1.2 metres",
        WALK,
        auto=True,
        min=1e-4,
        soft_max=20.0,
        unit="VELOCITY",
        shown=when("duration", 0),
    )
    duration: float = _seconds(
        "Duration", "Seconds for the whole curve; at 0, the speed decides", 0.0, manual=10.0, max=3600.0, soft_max=120.0
    )
    vary_speed: bool = option("Speed from Radius", "Multiply the speed by the radius of the curve's points", False)
    laps: int = option("Laps", "How many times to go round a closed curve", 1, min=1, max=1000, soft_max=10)
    terrain: str = option("Terrain", "A mesh to go over", "", picks="OBJECT")
    start_standing: bool = option("Start Standing", "Begin from standing still", False)
    end_standing: bool = option("End Standing", "Come to a stop at the curve's end", False)

    def pace(self, metres: float) -> float:
        """Return the speed, in a scene whose unit has that many `metres`."""
        self.speed = WALK / metres if self.speed is None else self.speed
        return self.speed


class CentreOptions(Declaration):
    target: str = option(
        "Target",
        "An object to look at, or a curve to look along; by default the point",
        "",
        picks="OBJECT",
        shown=_may_look,
    )
    target_bone: str = option(
        "Bone",
        "A bone of the target",
        "",
        picks="TARGET_BONE",
        shown=lambda options: _may_look(options) and options.target,
    )
    point: tuple[float, ...] = option(
        "Point",
        "The place to look at, where there is no target",
        (0.0, 0.0, 0.0),
        unit="LENGTH",
        subtype="XYZ",
        shown=lambda options: getattr(options, "orientation", "TARGET") == "TARGET" and not options.target,
    )


class LaterCentre(CentreOptions):
    frame: int = option("Frame", "The frame on which the look arrives there", 100, is_frame=True)


class Travelling(Declaration):
    ease_in: float = _seconds(
        "Ease In", "For an object: seconds to reach the speed", 1.0, shown=when("start_standing", True)
    )
    ease_out: float = _seconds(
        "Ease Out", "For an object: seconds to come to a stop", 1.0, shown=when("end_standing", True)
    )
    height: float = option(
        "Height",
        "For an object: how far to stay above the terrain",
        0.0,
        unit="LENGTH",
        shown=lambda options: options.terrain,
    )
    orientation: str = choice_option(
        "Orientation",
        "For an object: how it is turned",
        ("AUTO", "Automatic", "At a target if one is given, along a terrain's normal, and else upright"),
        ("UPRIGHT", "Upright", "Along the curve, with a level horizon"),
        ("BANK", "Banked", "Along the curve, and leaning into turns"),
        ("FRENET", "Frenet", "In the plane of each bend, without flips where that changes side"),
        ("LEAST_TWIST", "Least Twist", "Along the curve, and never rolling about it"),
        ("AHEAD", "Look Ahead", "At the average of the coming points"),
        ("TARGET", "Look At", "At a centre of interest, or at several in turn"),
        ("SURFACE", "Surface", "Along the curve, and standing on the terrain's normal"),
        ("KEEP", "Keep", "It is not turned"),
    )
    bank: float = factor_option(
        "Bank", "At 1, it leans as far as balance needs", 1.0, max=10.0, soft_max=2.0, shown=when("orientation", "BANK")
    )
    ahead: float = _seconds(
        "Ahead", "Seconds of the curve to look at", 2.0, min=0.01, shown=when("orientation", "AHEAD")
    )
    forward: str = choice_option(
        "Forward",
        "The object's own axis that points ahead",
        ("AUTO", "Automatic", "-Z for a camera or a light, and else -Y"),
        *((axis, axis, f"The {axis} axis") for axis in axes.NAMES),
    )


class Looking(Declaration):
    up_curve: str = option("Up Curve", "A curve that the top points to", "", picks="OBJECT", shown=_looks_at)
    centres: list[LaterCentre] = option(
        "Later Centres", "Further centres of interest", [], fields=LaterCentre, shown=_looks_at
    )
    move_time: float = _seconds(
        "Move",
        "Seconds from one centre to the next",
        1.0,
        shown=lambda options: _looks_at(options) and len(options.centres),
    )


class ObjectOptions(Looking, CentreOptions, Travelling):
    """These are only for objects."""


class ObjectPath(ObjectOptions, AlongCurve):
    first_frame: int | None = option("First Frame", "Where the keys begin", 1, auto=True, is_frame=True)
