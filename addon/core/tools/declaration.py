"""How a tool is declared. Its operator, menu entry, recipe step and reference entry all come from this."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

from ..edit.motion import Motion
from ..math.vec import Floats
from ..model.frames import frames_between, frames_within
from .host import Host, Reads
from .legs import Legs, fresh_contacts

TOOLS: dict[str, type["Tool"]] = {}


@dataclass(frozen=True)
class Option:
    label: str
    description: str
    default: Any  # it also gives the type
    hints: dict[str, Any]  # such as min, max and unit, in the words of Blender's properties
    items: tuple[tuple[str, str, str], ...] = ()  # identifier, label and description of each choice
    fields: type["Declaration"] | None = None  # of each entry of a list
    auto: bool = False  # it is None unless given, and the tool sets the value that it has used
    is_frame: bool = False
    picks: str = ""  # what it names: an ACTION, an OBJECT, a BONE or a TARGET_BONE; a list names several
    shown: Callable[[Any], Any] | None = None  # whether the other options leave it anything to do
    manual: Any = None  # if it is automatic at zero, or with `auto` until given: what it is once Auto is turned off

    @property
    def is_angle(self) -> bool:
        return self.hints.get("subtype") == "ANGLE" or self.hints.get("unit") == "ROTATION"


def option(label: str, description: str, default: Any = None, **settings: Any) -> Any:
    """Declare an option. Settings that are no fields of `Option` are its hints."""
    own = {name: settings.pop(name) for name in list(settings) if name in Option.__annotations__}
    return Option(label, description, own["items"][0][0] if "items" in own else default, settings, **own)


def each_of(value: Any) -> list[Any]:
    """Return the entries of an option that is a list, and else its one value."""
    return value if isinstance(value, list) else [value]


def as_paths(value: str | list[str]) -> Path | list[Path]:
    return list(map(Path, value)) if isinstance(value, list) else Path(value)


class Declaration:
    """The class declares options, and an instance holds their values."""

    options: ClassVar[dict[str, Option]] = {}

    def __init_subclass__(cls) -> None:
        attributes = (each for base in reversed(cls.__mro__) for each in vars(base).items())
        cls.options = {name: value for name, value in attributes if isinstance(value, Option)}

    def __init__(self, **given: Any) -> None:
        for name, declared in self.options.items():
            setattr(self, name, given.get(name, None if declared.auto else declared.default))


class Tool(Declaration):
    """A tool is a function from Motion to Motion. Its docstring is its tooltip, and its class names its operator."""

    name: ClassVar[str]
    label: ClassVar[str]
    menu: ClassVar[str]  # the section that it is listed in; a class that sets this is a tool
    menu_option: ClassVar[str] = ""  # the choice that its menu entry unfolds into
    uses: ClassVar[tuple[str, ...]] = ()  # what it takes from the scene: "frame", "bones" or "cursor"
    keeps_steps: ClassVar[bool] = False  # feet are planted when they were, even if the legs have changed
    reads_whole: ClassVar[bool] = False  # it must see the whole clip, even to change only a range
    unmutes: ClassVar[bool] = False  # it poses chosen bones, so that their muted curves must play again
    edits_take: ClassVar[bool] = True  # it is a step of the take's history, and not a change to the whole rig
    makes_take: ClassVar[bool] = False  # it replaces all the motion, so its operator gives it a new and empty take

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "menu" in vars(cls):
            words = re.findall("[A-Z][a-z]*", cls.__name__)
            cls.name, cls.label = "_".join(words).lower(), vars(cls).get("label", " ".join(words))
            TOOLS[cls.name] = cls

    def __init__(self, host: Host, **given: Any) -> None:
        super().__init__(**given)
        self.host, self.report = host, ""
        self.automatic: dict[str, float] = {}  # what the options that have a `manual` value stood for
        self.is_quiet = False  # nobody will read the report or the warnings, so nothing is measured for them

    @classmethod
    def asks(cls, given: Mapping[str, Any]) -> list[str]:
        """Return the options that a button asks for before it runs."""
        return []

    @classmethod
    def subject(cls, given: Mapping[str, Any]) -> str:
        """Return what it works on, where that tells its steps apart in a history."""
        return ""

    @classmethod
    def needs_selection(cls, given: Mapping[str, Any]) -> bool:
        """Say whether it has nothing to work on unless bones are selected."""
        return "bones" in cls.uses and not cls.options.keys() & {"only_selected", "tip"}

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        """Say whether a recipe must start Blender for this step."""
        return False

    @classmethod
    def moves_first_frame(cls, given: Mapping[str, Any]) -> bool:
        """Say whether it would put the take's first frame among the others, even if that is a calibration pose."""
        return False

    def reads(self) -> Reads:
        return "KEYS"

    def frames(self) -> Floats:
        """Return the frames to read."""
        return frames_within(self.host.extent())

    def run(self, motion: Motion) -> Motion:
        """Return the edited motion, and set `report`."""
        raise NotImplementedError

    def finish(self, motion: Motion) -> Motion:
        """Return the result of `run` after work that needs its contacts to be up to date."""
        return motion

    def apply(self) -> None:
        """Read, run and commit."""
        before = self.host.read(self.frames(), self.reads())
        self.commit(before, self.run(before))

    def commit(self, before: Motion, after: Motion) -> None:
        """Bring the contacts of a result up to date, and make the take play it."""
        if after.contacts and not self.keeps_steps:
            after = replace(after, contacts=fresh_contacts(self.host, before, after))
        self.host.commit(before, self.finish(after), self.changed_frames(after), unmutes=self.unmutes)

    def changed_frames(self, result: Motion) -> Floats:
        """Return the frames outside which no pose has changed."""
        return result.frames

    def legs(self, motion: Motion) -> Legs:
        return Legs.of(self.host.with_skin(motion))


class KeyTool(Tool):
    """This tool works on keys or rig settings, not on poses, so bridge/commit/key_tools.py has its function."""

    @classmethod
    def needs_scene(cls, given: Mapping[str, Any]) -> bool:
        return True

    def apply(self) -> None:
        self.report = self.host.edit_keys(self)


class Ranged(Tool):
    """This tool works on a range of frames, and by default on the whole clip."""

    frame_start: int | None = option("Start Frame", "The first frame to work on", 0, auto=True, is_frame=True)
    frame_end: int | None = option("End Frame", "The last frame to work on", 0, auto=True, is_frame=True)

    def frames(self) -> Floats:
        return super().frames() if self.reads_whole else self.chosen_frames()

    def changed_frames(self, result: Motion) -> Floats:
        return frames_between(self.frame_start, self.frame_end) if result.sources is None else result.frames

    def chosen_frames(self, usual: tuple[int, int] | None = None, step: int = 1) -> Floats:
        """Return the range, which may run past the clip's ends only if its `usual` ends are given."""
        asked = self.frame_start, self.frame_end
        frames = frames_between(*asked, usual, step) if usual else frames_within(self.host.extent(), *asked)
        self.frame_start, self.frame_end = int(frames[0]), int(frames[-1])
        return frames


class SomeBones(Tool):
    """This tool works on all bones, or on the selected ones."""

    uses = ("bones",)
    only_selected: bool = option("Only Selected", "Work on the selected bones instead of all", False)

    def joints(self) -> list[int]:
        return self.host.selection() if self.only_selected else list(range(len(self.host.skeleton)))


def choice_option(label: str, description: str, *items: tuple[str, str, str], **settings: Any) -> Any:
    """Declare a choice between `items`, of which the first is the default."""
    return option(label, description, items=items, **settings)


def factor_option(label: str, description: str, default: float, **settings: Any) -> Any:
    return option(label, description, default, **{"min": 0.0, "max": 1.0, "subtype": "FACTOR"} | settings)


def when(name: str, *values: Any) -> Callable[[Any], bool]:
    """Return a test for `shown`: whether the option `name` has one of `values`."""
    return lambda tool: getattr(tool, name) in values


def blend_option(**settings: Any) -> Any:
    return option("Blend", "Frames to ease in and out over", 0, min=0, soft_max=60, **settings)


def only_if(shown: Callable[[Any], Any], inherited: Any) -> Any:
    return replace(inherited, shown=shown)


def stored(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return a tool's options as JSON holds them."""

    def plain(value: Any) -> Any:
        if isinstance(value, Declaration):
            return stored(vars(value))
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return str(value) if isinstance(value, Path) else value.item() if hasattr(value, "item") else value

    return {name: plain(value) for name, value in values.items()}
