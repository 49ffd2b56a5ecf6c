"""A step is one call of a tool: the row of a history, the table of a recipe, and what an operator runs."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..anatomy import body_part
from ..errors import MocapError, NothingToDoError
from ..model.frames import frames_within
from ..model.skeleton import Skeleton
from . import TOOLS, migration
from .declaration import Tool, as_paths, each_of, stored
from .host import Host
from .retarget import DropCalibration, RetargetStep

BY_HAND = "Edited by Hand"
STEPS: dict[str, type[Tool]] = TOOLS | {RetargetStep.name: RetargetStep}  # those that a recipe may name
_RUNNABLE = STEPS | {DropCalibration.name: DropCalibration}


@dataclass(frozen=True)
class Step:
    """All fields are as JSON holds them. docs/formats.md describes those that only a scene can play."""

    tool: str = ""  # its name; empty for keys that were set by hand
    options: dict[str, Any] = field(default_factory=dict)  # those that were given, in a script's units
    used: dict[str, Any] = field(default_factory=dict)  # those that the tool worked out when it last ran
    files: list[str] = field(default_factory=list)  # the options that name a file, and not something in the scene
    tags: dict[str, str] = field(default_factory=dict)  # of each "KIND:name" that the options have
    bones: list[str] = field(default_factory=list)  # the selection
    part: str = ""  # of the body, which `placed` adds to the selection
    active: str = ""
    frame: float | None = None
    cursor: list[list[float]] | None = None
    pose: dict[str, Any] = field(default_factory=dict)  # what was posed on `frame`, over the keys
    changes: dict[str, Any] = field(default_factory=dict)  # to the surroundings, since the step before
    patch: dict[str, Any] | None = None  # if there is one, it takes the tool's place
    rest: dict[str, list[float]] = field(default_factory=dict)  # each bone's, if Set Rest Pose has changed it since
    is_muted: bool = False

    @classmethod
    def of(cls, tool: str, given: dict[str, Any], **scene: Any) -> "Step":
        """Return the step for options as a tool takes them."""
        files = [name for name, value in given.items() if any(isinstance(each, Path) for each in each_of(value))]
        return cls(tool, stored(given), files=files, **scene)

    @property
    def declared(self) -> type[Tool]:
        if self.tool not in _RUNNABLE:
            raise MocapError(f'The history has a step "{self.tool}" of a newer Mocapsmith; update the add-on')
        return _RUNNABLE[self.tool]

    @property
    def label(self) -> str:
        return _RUNNABLE[self.tool].label if self.tool in _RUNNABLE else self.tool or BY_HAND

    @property
    def paths(self) -> list[Path]:
        return [Path(path) for name in self.files for path in each_of(self.options[name])]

    @property
    def needs_scene(self) -> bool:
        return self.declared.needs_scene(self.given())

    def given(self) -> dict[str, Any]:
        """Return the options as the tool takes them."""
        values: dict[str, Any] = {}
        for name, value in self.options.items():
            if entry := self.declared.options[name].fields:
                values[name] = [entry(**each) for each in value]
            elif name in self.files:
                values[name] = as_paths(value)
            else:
                values[name] = tuple(value) if isinstance(self.declared.options[name].default, tuple) else value
        return values

    def given_frames(self) -> dict[str, float]:
        frames = (name for name, option in self.declared.options.items() if option.is_frame)
        return {name: self.options[name] for name in frames if self.options.get(name) is not None}

    def to_json(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {name: value for name, value in values.items() if value != getattr(_PLAIN, name)}

    def migrated(self, *, keeps_defaults: bool = True) -> "Step":
        """Return a step of version 1 with the options that do what it did."""
        options = migration.with_first_defaults(self.tool, self.options) if keeps_defaults else self.options
        return replace(self, options=migration.without_switches(self.tool, options, self.used))

    def placed(self, host: Host) -> "Step":
        """Return a recipe's step, whose frames count from 1, as it applies to the take of `host`."""
        (first, last), uses, names = host.extent(), self.declared.uses, host.skeleton.names
        options = self.options | {name: frame + first - 1 for name, frame in self.given_frames().items()}
        frame = options.get("frame_start", first) if self.frame is None else self.frame + first - 1
        bones = [names[host.skeleton.index(name)] for name in self.bones]
        if self.part:
            body = host.read(frames_within((first, last))).actor.body
            bones += [names[joint] for joint in body_part(host.skeleton, body, self.part)]
        if "only_selected" in self.declared.options:
            options = {"only_selected": bool(bones)} | options
        selection: dict[str, Any] = {"bones": list(dict.fromkeys(bones)), "part": "", "active": "".join(bones[-1:])}
        return replace(self, options=options, frame=frame if "frame" in uses else None, **selection)

    def tool_on(self, host: Host, **replaced: Any) -> Tool:
        """Give `host` the step's selection and cursor, and return the tool, with the options `replaced`."""
        host.selected = sorted(map(host.skeleton.index, self.bones))
        host.active = host.skeleton.index(self.active) if self.active in host.skeleton.names else None
        host.cursor = np.array(self.cursor or np.eye(4))
        return self.declared(host, **self.given() | replaced)


_PLAIN = Step()


def run_step(step: Step, host: Host, **replaced: Any) -> list[str]:
    """Run a recipe's step, with the values `replaced` for some of its own, and return its warnings."""
    try:
        step = step.placed(host)
        host.go_to(int(host.extent()[0] if step.frame is None else step.frame))
        step.tool_on(host, **replaced).apply()
    except NothingToDoError as error:
        host.warnings.append(f"skipped. {error}")
    except MocapError as error:
        raise MocapError(f"{step.tool}: {error}") from None
    warnings, host.warnings = host.warnings, []
    return [f"{step.tool}: {warning}" for warning in warnings]


def with_calibration_dropped(steps: list[Step], onto: Skeleton | None = None) -> list[Step]:
    """Return `steps` with one that drops a calibration pose, unless the take has the bones of `onto`.

    It comes after those that name a frame, whose numbers count that pose, but before one that would move the pose.
    """
    moving = next((at for at, step in enumerate(steps) if step.declared.moves_first_frame(step.options)), len(steps))
    drop = Step(DropCalibration.name, {"onto": onto})
    if moving < len(steps) and (ends := steps[moving].given_frames()):  # its range is cut out while the pose counts
        whole = replace(steps[moving], options={k: v for k, v in steps[moving].options.items() if k not in ends})
        return [*steps[:moving], Step("trim", ends), drop, whole, *steps[moving + 1 :]]
    at = max((at + 1 for at in range(moving) if steps[at].given_frames() or steps[at].frame), default=0)
    return [*steps[:at], drop, *steps[at:]]
