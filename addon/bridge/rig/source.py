"""What an imported rig and its action remember of their BVH file, so that export can give it back."""

from dataclasses import asdict, dataclass, field

from bpy.types import Action, Object

from ...core.formats.bvh.reader import rate_of
from ..stored import Record

_RIG = Record("mocapsmith_source", 1)  # on the armature's data
_TAKE = Record("mocapsmith_take", 1)  # on the action
_JOINT_INDEX = "mocapsmith_joint"  # on each bone, so that the link survives renaming


@dataclass(frozen=True)
class SourceJoint:
    """Describes a joint of the BVH file, in the file's unit and axes."""

    name: str
    bone_name: str  # as imported: cut to length, and made unique
    channels: list[str]
    offset: list[float]
    end_sites: list[list[float]]
    tail: list[float]  # from the joint to its bone's tail, as imported


@dataclass(frozen=True)
class SourceFile:
    forward: str
    up: str
    scale: float  # scene units for one of the file's
    lift: float  # how far the object was raised to stand on the floor
    frame_time: float
    joints: list[SourceJoint]

    def save(self, armature: Object) -> None:
        _RIG.save(armature.data, {**vars(self), "joints": [vars(joint) for joint in self.joints]})
        for index, joint in enumerate(self.joints):
            armature.data.bones[joint.bone_name][_JOINT_INDEX] = index

    @staticmethod
    def is_on(armature: Object) -> bool:
        return _RIG.key in armature.data

    @classmethod
    def load(cls, armature: Object) -> "SourceFile | None":
        if (content := _RIG.load(armature.data)) is None:
            return None
        joints = [SourceJoint(**joint) for joint in content["joints"]]
        return cls(content["forward"], content["up"], content["scale"], content["lift"], content["frame_time"], joints)

    def indices(self, armature: Object) -> dict[str, int]:
        """Return each bone's source joint, if it has one. Of a bone and its duplicate, only the original does."""
        owners: dict[int, str] = {}
        for bone in armature.data.bones:
            index = bone.get(_JOINT_INDEX)
            is_linked = isinstance(index, int) and 0 <= index < len(self.joints)
            if is_linked and (index not in owners or bone.name == self.joints[index].bone_name):
                owners[index] = bone.name
        return {name: index for index, name in owners.items()}


@dataclass(frozen=True)
class TakeTiming:
    frame_time: float  # seconds, as the file had it
    rows: int
    step: float  # scene frames from one row to the next
    length: float  # scene frames from the first key to the last, as imported
    is_resampled: bool = False
    modes: dict[str, str] = field(default_factory=dict)  # an action does not say which Euler order it was keyed in

    @property
    def fps(self) -> float:
        return rate_of(self.frame_time)

    def save(self, action: Action) -> None:
        _TAKE.save(action, asdict(self))

    @staticmethod
    def clear(action: Action) -> None:
        _TAKE.clear(action)

    @classmethod
    def load(cls, action: Action | None) -> "TakeTiming | None":
        if (content := _TAKE.load(action)) is None:
            return None
        return cls(**{name: value for name, value in content.items() if name != "version"})
