"""One step of a history: a tool with its options and all that it took from the scene, or keys set by hand."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from bpy.types import Action

from ...core.errors import MocapError, counted, listed
from ...core.tools import TOOLS, migration
from ...core.tools.declaration import Tool, as_paths, each_of, stored
from ..scene import links
from ..takes import surroundings
from ..takes.surroundings import Values
from . import patches
from .patches import Patch

BY_HAND = "Edited by Hand"


@dataclass(frozen=True)
class Step:
    tool: str = ""  # its name; empty for keys that were set by hand
    options: dict[str, Any] = field(default_factory=dict)  # those that were given
    used: dict[str, Any] = field(default_factory=dict)  # those that the tool worked out when it last ran
    files: list[str] = field(default_factory=list)  # the options that name a file, and not something in the scene
    tags: dict[str, str] = field(default_factory=dict)  # of each "KIND:name" that the options have
    bones: list[str] = field(default_factory=list)  # the selection
    active: str = ""
    frame: float | None = None
    cursor: list[list[float]] | None = None
    pose: Values = field(default_factory=dict)  # what was posed on `frame`, over the keys
    changes: Values = field(default_factory=dict)  # to the surroundings, since the step before
    patch: Patch | None = None  # if there is one, it takes the tool's place
    rest: dict[str, list[float]] = field(default_factory=dict)  # each bone's, if Set Rest Pose has changed it since
    is_muted: bool = False

    @property
    def declared(self) -> type[Tool]:
        if self.tool not in TOOLS:
            raise MocapError(f'The history has a step "{self.tool}" of a newer Mocapsmith; update the add-on')
        return TOOLS[self.tool]

    @property
    def label(self) -> str:
        return TOOLS[self.tool].label if self.tool in TOOLS else self.tool or BY_HAND

    @property
    def title(self) -> str:
        """Return the label, with the part and the frame for a tool that is often used many times."""
        if not (subject := self.tool in TOOLS and TOOLS[self.tool].subject(self.options)):
            return self.label
        return f"{self.label} {subject.rpartition(':')[2]}, {self.options.get('frame_start', self.frame or 0):g}"

    def describe(self) -> str:
        """Return its bones and the options that were given, for a tooltip."""
        if self.patch:
            bones = patches.bones_of(self.patch)
            return f"Keys of {listed(bones)}" if bones else "The take's range, or keys of the object"
        options = TOOLS[self.tool].options if self.tool in TOOLS else {}
        given = ((options[name].label, value) for name, value in self.options.items() if name in options)
        given = ((label, listed(value) if _is_names(value) else value) for label, value in given)
        parts = [f"{label}: {value:.4g}" if type(value) is float else f"{label}: {value}" for label, value in given]
        return ", ".join([*parts, *([counted(len(self.bones), "bone")] if self.bones else [])]) or "Default options"

    def to_json(self) -> dict[str, Any]:
        plain = Step()
        return {
            each.name: value
            for each in fields(self)
            if (value := getattr(self, each.name)) != getattr(plain, each.name)
        }

    def migrated(self) -> "Step":
        """Return a step of version 1 with the options that do what it did."""
        options = migration.with_first_defaults(self.tool, self.options)
        return replace(self, options=migration.without_switches(self.tool, options, self.used))

    def named(self) -> Iterator[tuple[str, str]]:
        """Yield the kind and the name of each action and object in the options."""
        for name, value in self.options.items():
            option = self.declared.options[name]
            if option.fields:
                yield from (("OBJECT", entry["target"]) for entry in value if entry.get("target"))
            elif option.picks in ("ACTION", "OBJECT") and value and name not in self.files:
                yield from ((option.picks, each) for each in each_of(value))

    def tagged(self, take: Action | None) -> "Step":
        """Return the step with tags for all that it names. `take` is the action that it edits."""
        own = ("ACTION", take.name if take else "")
        return replace(
            self, tags={":".join(each): links.SELF if each == own else links.tag(*each) for each in self.named()}
        )

    def found(self, take: Action, *, keeps_lost: bool = False) -> "Step":
        """Return the step with the names that things have now. What is gone is an error, unless it `keeps_lost`."""
        now = {}
        for kind, name in self.named():
            tag = self.tags.get(f"{kind}:{name}", "")
            now[kind, name] = name
            with suppress(*[MocapError] * keeps_lost):
                now[kind, name] = take.name if tag == links.SELF else links.find(kind, name, tag).name
        gone = [path for name in self.files for path in each_of(self.options[name]) if not Path(path).is_file()]
        if gone and not keeps_lost:
            raise MocapError(f"the file {gone[0]} is gone")
        tags = {f"{kind}:{new}": self.tags.get(f"{kind}:{old}", "") for (kind, old), new in now.items()}
        return replace(self, options=self._with_names(self.options, now), tags=tags)

    def renamed(self, names: dict[str, str]) -> "Step":
        """Return the step for a rig whose bones have been given these new names."""
        bones = {("BONE", old): new for old, new in names.items()}
        bones |= {} if self.options.get("target") else {("TARGET_BONE", old): new for old, new in names.items()}
        return replace(
            self,
            options=self._with_names(self.options, bones),
            used=self._with_names(self.used, bones),
            bones=[names.get(name, name) for name in self.bones],
            active=names.get(self.active, self.active),
            pose=surroundings.renamed(self.pose, names),
            changes=surroundings.renamed(self.changes, names),
            rest={names.get(name, name): place for name, place in self.rest.items()},
            patch=self.patch and patches.renamed(self.patch, names),
        )

    def _with_names(self, options: dict[str, Any], names: dict[tuple[str, str], str]) -> dict[str, Any]:
        def new(kind: str, value: Any) -> Any:
            if isinstance(value, list) and value and isinstance(value[0], dict):
                return [{key: new("BONE" if key == "tip" else "OBJECT", each[key]) for key in each} for each in value]
            if isinstance(value, list):
                return [new(kind, each) for each in value]
            return names.get((kind, value), value) if isinstance(value, str) else value

        return {name: new(self.declared.options[name].picks, value) for name, value in options.items()}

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


def making_step(steps: list[Step]) -> int | None:
    """Return the place of the last step that makes a whole take, and best of one that is not muted."""
    making = [index for index, step in enumerate(steps) if step.tool in TOOLS and step.declared.makes_take]
    return max(making, key=lambda index: (not steps[index].is_muted, index), default=None)


def worked_out(tool: Tool, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options to which a tool that has run gave values of its own."""
    asked = {name: given.get(name, None if option.auto else option.default) for name, option in tool.options.items()}
    used = {name: getattr(tool, name) for name, option in tool.options.items() if not option.fields}
    return stored({name: value for name, value in used.items() if value not in (None, asked[name])})


def without_worked_out(tool: type[Tool], given: Mapping[str, Any], used: Mapping[str, Any]) -> dict[str, Any]:
    """Return `given` without the automatic values that were only shown, so that they stay automatic.

    A switch stays as it was shown, or it would flip when another option is changed.
    """
    numbers = {name: value for name, value in stored(given).items() if not isinstance(value, bool)}
    shown = {name for name, value in numbers.items() if tool.options[name].auto and _is_same(value, used.get(name))}
    ends = {"frame_start", "frame_end"} & used.keys()
    return {name: value for name, value in given.items() if name not in shown or (name in ends and not ends <= shown)}


def _is_names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(each, str) for each in value)


def _is_same(value: Any, used: Any) -> bool:
    """Say whether an operator's option, which has single precision, still has the value that it was shown with."""
    return used is not None and abs(value - used) <= 1e-6 * abs(used)
