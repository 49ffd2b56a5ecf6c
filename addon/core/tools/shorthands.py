"""The steps that a recipe may name beside the tools. Each is rewritten as a tool's step when the recipe is loaded."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .declaration import Option
from .recipe_keys import FRAME, POINT, keys_of, step_of
from .steps import Step


class Shorthand(NamedTuple):
    keys: dict[str, Option]
    expand: Callable[[dict[str, Any]], Step]
    required: tuple[tuple[str, ...], ...] = ()  # as `required_keys` gives them


def _root_motion(mode: str) -> Shorthand:
    keys = {key: each for key, each in keys_of("root_motion").items() if key != "mode"}
    return Shorthand(keys, lambda options: step_of("root_motion", options | {"mode": mode}))


def _ik_over_the_clip(options: dict[str, Any]) -> Step:
    """Its target is a place and its pin a frame, where Solve IK takes those from the scene."""
    own = {key: value for key, value in options.items() if key not in ("target", "pin")}
    goal = {"pin": True, "frame": options["pin"]} if "pin" in options else {"cursor": options.get("target")}
    return step_of("solve_ik", ({} if "frame_start" in own else {"start": 1}) | own | goal)


SHORTHANDS = {
    "ik": Shorthand(
        keys_of("solve_ik") | {"target": POINT, "pin": FRAME},
        _ik_over_the_clip,
        (("root",), ("tip",), ("target", "pin")),
    ),
    "in_place": _root_motion("in_place"),
    "restart": _root_motion("restart"),
}
