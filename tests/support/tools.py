"""Arguments for any declared tool, worked out from its declaration alone."""

import json
import math

import pytest

from mocapsmith.core.tools import TOOLS
from mocapsmith.core.tools.declaration import Ranged

FRAME, RANGE = 20, (12, 46)
CHAIN = ["LeftUpLeg", "LeftLeg", "LeftFoot"]
CURSOR = (0.12, -0.75, 0.25)  # within reach of that leg on FRAME
OFFSET = (0.06, -0.1, 0.08)


def usual_arguments(tool, source="wave"):
    """Return a range, a source, a move, and a value for each frame that the tool cannot work out itself."""
    arguments = dict(zip(("frame_start", "frame_end"), RANGE, strict=True)) if issubclass(tool, Ranged) else {}
    frames = [name for name, option in tool.options.items() if option.is_frame and not option.auto]
    arguments |= {name: FRAME + 4 * index for index, name in enumerate(frames)}
    arguments |= {"offset": OFFSET} if "offset" in tool.options else {}
    return arguments | ({"source": source} if "source" in tool.options else {})


def variations(tool):
    """Yield the defaults, and then each other choice, each switch flipped and each number changed, one at a time."""
    yield {}
    for name, option in tool.options.items():
        if option.items:
            yield from ({name: item[0]} for item in option.items[1:])
        elif isinstance(option.default, bool):
            yield {name: not option.default}
        elif option.is_frame:
            yield from [{name: FRAME}] * (option.auto and name not in ("frame_start", "frame_end"))
        elif isinstance(option.default, int | float):
            yield {name: type(option.default)(option.default * 0.7) or _some(option)}


def _some(option):
    """Return a fair value for a number that is zero by default."""
    if isinstance(option.default, int):
        return 5
    return 0.01 if option.hints.get("unit") == "LENGTH" else 0.3 if option.hints.get("subtype") else 20


def cases(*, varied="", on_takes=True):
    """Return each tool with its options. `on_takes` leaves out those that change the rig, and no take's motion.

    The defaults are `varied` in the ways that need a "scene", or in those that "memory" is enough for.
    Tools that make a whole take have tests of their own.
    """
    return [
        pytest.param(tool, options, id="-".join([name, *(f"{key}={value}" for key, value in options.items())]))
        for name, tool in TOOLS.items()
        if (tool.edits_take or not on_takes) and not tool.makes_take
        for options in variations(tool)
        if varied == ("scene" if tool.needs_scene(options) else "memory") or not (options or varied == "memory")
    ]


def is_shown(tool, options, name):
    """Say whether the tool has that option, and whether it counts with these `options`."""
    return name in tool.options and ((shown := tool.options[name].shown) is None or shown(tool(None, **options)))


def as_step(tool, options, source):
    """Return the lines of a recipe's step that does what the operator does with these options, in the usual scene."""
    keys = {use: {"bones": CHAIN, "frame": FRAME, "cursor": CURSOR}[use] for use in tool.uses}
    keys |= {"only_selected": False} if "only_selected" in tool.options else {}
    for name, value in (usual_arguments(tool, source.as_posix()) | options).items():
        keys[name] = math.degrees(value) if tool.options[name].is_angle else value
    return "[[step]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in ({"do": tool.name} | keys).items())
