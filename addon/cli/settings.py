"""What decides a conversion's result, checked once and then handed to every worker."""

import argparse
import json
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from ..core.errors import MocapError
from ..core.formats import tracks
from ..core.formats.export_plan import PRESETS, GameOptions
from ..core.formats.files import read_text
from ..core.formats.markers.captures import MarkerOptions, has_marker_suffix
from ..core.math import axes
from ..core.model.skeleton import Skeleton
from ..core.tools.declaration import as_paths
from ..core.tools.recipe import FILE_KEYS, checked_file, load_input, load_recipe
from ..core.tools.recipe_keys import step_of, table_of
from ..core.tools.steps import Step, with_calibration_dropped
from ..core.units import metres_in
from .planning import is_model

_CORE_FORMATS = ("bvh", "glb", *tracks.KINDS)


@dataclass(frozen=True)
class ConvertSettings:
    to: str
    steps: list[Step]
    single: str | None
    unit: str | None
    scale: float | None
    up: str | None
    forward: str | None
    floor: bool | None  # None leaves it to a guess, as import does
    encoding: str | None
    action: str | None
    rotation_order: str | None
    out_unit: str | None
    out_up: str | None
    out_forward: str | None
    size: int
    root_position: str | None = None
    joint_position: str | None = None
    model_scale: float | None = None
    character_scale: float | None = None
    preset: str | None = None
    no_mesh: bool = False
    all_bones: bool = False
    travel: str | None = None
    input_fps: float | None = None
    subject: str | None = None
    assignment: str | None = None
    relabel: bool = False
    fill_gaps: bool = False
    drop_calibration: bool | None = None

    @classmethod
    def of(cls, parsed: argparse.Namespace) -> "ConvertSettings":
        inputs = load_input(parsed.recipe) if parsed.recipe else {}
        parsed = _with_defaults(parsed, inputs)
        for forward, up in ((parsed.forward, parsed.up), (parsed.out_forward, parsed.out_up)):
            axes.complete(forward, up, ("-Z", "Y"))
        holds_takes, is_sharded = parsed.to in ("blend", "fbx", "glb"), parsed.shard != (1, 1)
        if parsed.single and (not holds_takes or Path(parsed.single).name != parsed.single or is_sharded):
            raise MocapError("--single takes a plain file name, needs --to blend, fbx or glb, and cannot be sharded")
        if parsed.to != "bvh" and (parsed.out_unit or parsed.out_up or parsed.out_forward):
            raise MocapError("--out-unit, --out-up and --out-forward need --to bvh; other formats have their own")
        if parsed.to not in ("fbx", "glb") and (parsed.preset or parsed.no_mesh or parsed.all_bones or parsed.travel):
            raise MocapError("--preset, --no-mesh, --all-bones and --travel need --to glb or fbx")
        return replace(cls.for_reading(parsed), steps=_steps(parsed, inputs.get("fps")))

    @classmethod
    def for_reading(cls, parsed: argparse.Namespace) -> "ConvertSettings":
        """Return the settings that the flags give, with no steps."""
        values: dict[str, Any] = {field.name: getattr(parsed, field.name, None) for field in fields(cls)}
        values["steps"] = []
        if parsed.assignment:
            read_text(parsed.assignment)  # a missing file stops the run once, and not each job
            values["assignment"] = str(parsed.assignment.resolve())
        return cls(**values)

    def to_json(self) -> str:
        """Return the settings as text. Defaults are left out, so that a new option makes no old output stale."""
        unset = {field.name for field in fields(self) if getattr(self, field.name) == field.default}
        given = {name: value for name, value in vars(self).items() if name not in unset}
        given["steps"] = [(step.tool, table_of(step)) for step in self.steps]
        return json.dumps(given, default=str, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "ConvertSettings":
        values = json.loads(text)
        steps = [
            step_of(name, {key: as_paths(value) if key in FILE_KEYS else value for key, value in table.items()})
            for name, table in values["steps"]
        ]
        return cls(**values | {"steps": steps})

    @property
    def files(self) -> list[Path]:
        in_steps = [path for step in self.steps for path in step.paths]
        return [*in_steps, Path(self.assignment)] if self.assignment else in_steps

    @property
    def for_markers(self) -> MarkerOptions:
        scale = self.scale or metres_in(self.unit)
        return MarkerOptions(
            self.input_fps, scale, self.up, self.subject, self.assignment, self.relabel, self.fill_gaps
        )

    @property
    def game(self) -> GameOptions:
        preset = PRESETS[(self.preset or "plain").upper()]
        travel = (self.travel or preset.travel).upper().replace("-", "_")
        return replace(preset, mesh=not self.no_mesh, deform_only=not self.all_bones, travel=travel)

    def ignored_for(self, path: Path) -> list[str]:
        """Return a warning about the options that are for the other kind of input, unless its own are given too."""
        for_bvh = self._flags("unit", "scale", "up", "forward", "floor", "root_position", "joint_position")
        for_markers = self._flags("input_fps", "subject", "assignment", "relabel", "fill_gaps")
        if for_markers and not has_marker_suffix(path):
            return [f"{', '.join(for_markers)} only applies to markers and keypoints"]
        if is_model(path) and for_bvh and not self.model_scale:
            return [f"{', '.join(for_bvh)} only applies to BVH; to resize this file, give --model-scale"]
        if not is_model(path) and self.action and not for_bvh:
            return ["--action only applies to FBX and glTF; a BVH file has one clip"]
        if not is_model(path) and self.model_scale and not for_bvh:
            return ["--model-scale only applies to FBX and glTF; to resize this file, give --unit or --scale"]
        return []

    def before_retargeting(self, steps: list[Step], onto: Skeleton | None = None) -> list[Step]:
        """Return the `steps` for a take that is then retargeted, unless it has the bones of `onto`."""
        return with_calibration_dropped(steps, onto) if self.drop_calibration is None else steps

    def _flags(self, *names: str) -> list[str]:
        return [f"--{name.replace('_', '-')}" for name in names if getattr(self, name)]

    @property
    def run_steps(self) -> list[Step]:
        """Return the steps that matter. Only a .blend keeps sparse keys; other formats sample every frame."""
        return [step for step in self.steps if step.tool != "reduce_keys" or self.to == "blend"]

    def split(self, steps: list[Step]) -> tuple[list[Step], list[Step]]:
        """Return the steps that a BVH file can go through before Blender has it, and the rest."""
        beyond_poses = ("detect_contacts", "set_contact", "loop") if self.to == "blend" else ()  # contacts and cycles
        count = next((i for i, step in enumerate(steps) if step.needs_scene or step.tool in beyond_poses), len(steps))
        return steps[:count], steps[count:]

    def needs_blender(self, inputs: list[Path]) -> bool:
        has_scene_step = any(step.needs_scene for step in self.run_steps)
        return self.to not in _CORE_FORMATS or has_scene_step or any(map(is_model, inputs))


def _with_defaults(parsed: argparse.Namespace, inputs: dict[str, Any]) -> argparse.Namespace:
    """Return the flags, with a recipe's [input] table in place of those that are not given."""
    overruled = {"fps", *(("unit", "scale") if parsed.unit or parsed.scale else ())}
    overruled |= {"up", "forward"} if parsed.up or parsed.forward else set()
    overruled |= {key for key, value in vars(parsed).items() if value or (key == "drop_calibration" and value is False)}
    defaults = {key: value for key, value in inputs.items() if key not in overruled}
    return argparse.Namespace(**vars(parsed) | defaults)


def _steps(parsed: argparse.Namespace, input_fps: float | None) -> list[Step]:
    """Return the steps in order: the range, the recipe, the rate, the character, and last the sparse keys."""
    if parsed.start and parsed.end and parsed.start > parsed.end:
        raise MocapError("--start comes after --end; swap them")
    recipe = load_recipe(parsed.recipe) if parsed.recipe else []
    is_given_twice = parsed.character and any(step.tool == "retarget" for step in recipe)
    if is_given_twice or ((parsed.map or parsed.keep_unmapped) and not parsed.character):
        raise MocapError("give the character once, by --character (with its options) or by the recipe's retarget step")
    steps = [Step("retime", {"fps": input_fps})] if input_fps else []
    steps += [step for step in recipe if step.tool != "reduce_keys"]
    if parsed.start or parsed.end or parsed.drop_calibration:
        options = {"start": parsed.start, "end": parsed.end, "drop_calibration": bool(parsed.drop_calibration)}
        options |= {"to_start": True} if parsed.start or parsed.drop_calibration else {}
        steps.insert(0, step_of("trim", options))
    if parsed.fps:
        steps.append(Step("retime", {"fps": parsed.fps}))
    if parsed.character:
        paths = {"character": parsed.character, "map": parsed.map}
        files = {key: checked_file(key, path, f"--{key}") for key, path in paths.items() if path}
        steps.append(Step.of("retarget", files | ({"keep_unmapped": True} if parsed.keep_unmapped else {})))
    return steps + [step for step in recipe if step.tool == "reduce_keys"]
