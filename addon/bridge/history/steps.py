"""What a step is in a scene: the words for it, and the actions, objects and bones that it names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bpy.types import Action

from ...core.errors import MocapError, counted, listed
from ...core.tools import TOOLS
from ...core.tools.declaration import Tool, each_of, stored
from ...core.tools.steps import Step
from ..scene import links
from ..takes import surroundings
from . import patches


def title(step: Step) -> str:
    """Return the label, with the part and the frame for a tool that is often used many times."""
    if not (subject := step.tool in TOOLS and TOOLS[step.tool].subject(step.options)):
        return step.label
    return f"{step.label} {subject.rpartition(':')[2]}, {step.options.get('frame_start', step.frame or 0):g}"


def describe(step: Step) -> str:
    """Return its bones and the options that were given, for a tooltip."""
    if step.patch:
        bones = patches.bones_of(step.patch)
        return f"Keys of {listed(bones)}" if bones else "The take's range or markers, or keys of no bone"
    options = TOOLS[step.tool].options if step.tool in TOOLS else {}
    given = ((options[name].label, value) for name, value in step.options.items() if name in options)
    given = ((label, listed(value) if _is_names(value) else value) for label, value in given)
    parts = [f"{label}: {value:.4g}" if type(value) is float else f"{label}: {value}" for label, value in given]
    return ", ".join([*parts, *([counted(len(step.bones), "bone")] if step.bones else [])]) or "Default options"


def _named(step: Step) -> Iterator[tuple[str, str]]:
    """Yield the kind and the name of each action and object in the options."""
    for name, value in step.options.items():
        option = step.declared.options[name]
        if option.fields:
            yield from (("OBJECT", entry["target"]) for entry in value if entry.get("target"))
        elif option.picks in ("ACTION", "OBJECT") and value and name not in step.files:
            yield from ((option.picks, each) for each in each_of(value))


def tagged(step: Step, take: Action | None) -> Step:
    """Return the step with tags for all that it names. `take` is the action that it edits."""
    own = ("ACTION", take.name if take else "")
    return replace(
        step, tags={":".join(each): links.SELF if each == own else links.tag(*each) for each in _named(step)}
    )


def found(step: Step, take: Action, *, keeps_lost: bool = False, warnings: list[str] | None = None) -> Step:
    """Return the step with the names that things have now. What is gone is an error, unless it `keeps_lost`."""
    now = {}
    for kind, name in _named(step):
        tag = step.tags.get(f"{kind}:{name}", "")
        now[kind, name] = name
        with suppress(*[MocapError] * keeps_lost):
            block = take if tag == links.SELF else links.find(kind, name, tag, warnings, take.get(links.MADE_FOR))
            now[kind, name] = block.name
    if not keeps_lost and (gone := [path for path in step.paths if not path.is_file()]):
        raise MocapError(f"the file {gone[0]} is gone")
    tags = {f"{kind}:{new}": step.tags.get(f"{kind}:{old}", "") for (kind, old), new in now.items()}
    return replace(step, options=_with_names(step, step.options, now), tags=tags)


def actions_in(step: Step, take: Action) -> list[str]:
    return [name for kind, name in _named(found(step, take, keeps_lost=True)) if kind == "ACTION"]


def renamed(step: Step, names: dict[str, str]) -> Step:
    """Return the step for a rig whose bones have been given these new names."""
    bones = {("BONE", old): new for old, new in names.items()}
    bones |= {} if step.options.get("target") else {("TARGET_BONE", old): new for old, new in names.items()}
    return replace(
        step,
        options=_with_names(step, step.options, bones),
        used=_with_names(step, step.used, bones),
        bones=[names.get(name, name) for name in step.bones],
        active=names.get(step.active, step.active),
        pose=surroundings.renamed(step.pose, names),
        changes=surroundings.renamed(step.changes, names),
        rest={names.get(name, name): place for name, place in step.rest.items()},
        patch=step.patch and patches.renamed(step.patch, names),
    )


def _with_names(step: Step, options: dict[str, Any], names: dict[tuple[str, str], str]) -> dict[str, Any]:
    def new(kind: str, value: Any) -> Any:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [{key: new("BONE" if key == "tip" else "OBJECT", each[key]) for key in each} for each in value]
        if isinstance(value, list):
            return [new(kind, each) for each in value]
        return names.get((kind, value), value) if isinstance(value, str) else value

    return {name: new(step.declared.options[name].picks, value) for name, value in options.items()}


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
