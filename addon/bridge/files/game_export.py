"""Writing a character and its takes to GLB or FBX. Export Takes and `convert` both come here."""

import shutil
import tempfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Action, Context, Object

from ...core.errors import MocapError, listed
from ...core.formats import export_plan, gltf
from ...core.formats.export_plan import GameOptions
from ...core.formats.files import replacing
from ...core.math import vec
from ...core.math.vec import Floats
from ...core.model.clip import Clip
from ...core.model.skeleton import Skeleton
from .. import compat
from ..fcurves import actions, curves
from ..rig import building, skins
from ..rig.armature import read_rig
from ..rig.source import TakeTiming
from ..scene import clock
from ..takes import cuts, switching
from . import fbx_textures, game_scene, interchange
from .game_rig import GameRig, Morphs, own_rate

SUFFIXES = (".glb", ".fbx")
_SHORTEST_STRIP = 0.1  # frames; Blender allows no less
_LEAST_SLIDE = 1e-3  # of the bone's distance from its parent; less is rounding, and not worth other bone axes


@dataclass(frozen=True, eq=False)
class Export:
    """An export holds the takes as arrays in the file's axes and unit, so that it can be written in several files."""

    game: GameRig
    options: GameOptions
    skeleton: Skeleton
    clips: dict[str, Clip]
    to_file: Floats  # (4, 4), from the space of `game` to that of `skeleton`
    notes: list[str]
    morphs: dict[str, Morphs]

    @classmethod
    def read(
        cls,
        context: Context,
        armature: Object,
        named: Mapping[str, Action | None],
        options: GameOptions,
        suffix: str,
        *,
        captured: Collection[str] = (),
    ) -> "Export":
        """Sample the `named` takes. None stands for whatever the armature plays now.

        Takes that came from a BVH file, and those named in `captured`, are moved to the origin if the options say so.
        """
        options, clips, morphs, ends = options.for_suffix(suffix), {}, {}, {}
        game = GameRig.read(context, armature, options)
        active = compat.active_action(armature)
        rates = {name: options.fps or own_rate(context, take) for name, take in named.items()}
        for name in clock.with_progress(context, list(named)):
            with clock.keeping_poses(context), switching.playing(context, armature, named[name]):
                if named[name] and named[name] == active:
                    switching.drop_leaked_pose(armature)
                ends[name] = cuts.load(armature)
                # An FBX file has one rate for all its takes.
                clips[name], morphs[name] = game.sample(
                    context, max(rates.values()) if suffix == ".fbx" else rates[name]
                )
            if not np.isfinite(clips[name].rotations.sum() + clips[name].translations.sum()):
                raise MocapError(f'"{name}" has keys that are not numbers; mend them first')
        captured = [name for name, take in named.items() if name in captured or TakeTiming.load(take)]
        return cls(game, options, *export_plan.for_game(game.skeleton, clips, options, captured, ends), morphs)

    def warnings(self, context: Context, *, of_scene: bool = False, others: Collection[Object] = ()) -> list[str]:
        """Return what the file lacks: textures, and props that follow the rig, or with `of_scene` any other mesh.

        The meshes of the `others` are in other files.
        """
        armature = self.game.rig.object
        kept = {*self.game.meshes, *(bone.custom_shape for bone in armature.pose.bones)}
        kept |= {obj for rig in others for obj in skins.skins_of(rig, context.scene.objects)}
        meshes = [obj for obj in context.scene.objects if obj.type == "MESH" and obj.visible_get() and obj not in kept]
        left = [
            obj.name
            for obj in meshes
            if of_scene or any(getattr(c, "target", None) == armature for c in obj.constraints)
        ]
        missing, found = fbx_textures.missing(self.game.meshes), list(self.notes)
        found += (
            [f"left out {listed(left)}, which is neither parented nor skinned to the armature"]
            if left and self.options.mesh
            else []
        )
        return found + ([f"left out textures whose files are missing: {listed(missing)}"] if missing else [])

    def apart(self, path: Path) -> dict[Path, "Export"]:
        """Return a file and an export for each take."""
        pairs = zip(export_plan.file_stems(path.stem, self.clips), self.clips.items(), strict=True)
        return {path.with_stem(stem): replace(self, clips={name: clip}) for stem, (name, clip) in pairs}

    def write(self, context: Context, path: Path) -> None:
        if path.suffix.lower() == ".glb" and not self.game.meshes:
            gltf.write_glb(path, self.skeleton, self.clips)
            return
        with (
            replacing(path) as temporary,
            game_scene.staged(context, self.game, self.skeleton, self.to_file) as (armature, rename),
        ):
            if path.suffix.lower() == ".glb":
                interchange.run_writer(temporary, path.name, _write_character)
                gltf.add_clips(temporary, self.skeleton, self.clips, self.morphs)
            else:
                fbx_textures.prepare(list(armature.children), rename)
                self._lay_out_takes(armature)
                # The file's name goes into its textures' paths, and Unity ignores a hidden one.
                with tempfile.TemporaryDirectory() as folder:
                    interchange.run_writer(plain := Path(folder) / f"{gltf.GENERATOR}.fbx", path.name, self._write_fbx)
                    shutil.copyfile(plain, temporary)

    def _lay_out_takes(self, armature: Object) -> None:
        """Put the clips on the NLA one after another. The writer makes a take of each strip, with its name."""
        scene, rig, start = bpy.context.scene, read_rig(armature, self.skeleton.names), 1
        scene.unit_settings.scale_length = self.options.metres
        scene.frame_current = 0  # the pose on this frame, before all strips, is written as the rest pose
        starts, every, none = {}, np.ones(len(self.skeleton), bool), np.zeros(len(self.skeleton), bool)
        for name, clip in self.clips.items():
            clock.set_fps(scene, clip.fps)
            action = actions.start_action(armature, name)
            building.fill_action(rig, clip, start + np.arange(clip.frame_count, dtype=float), every, none)
            strip = armature.animation_data.nla_tracks.new().strips.new(name, start, action)
            strip.name, strip.extrapolation = name, "NOTHING"
            if clip.frame_count == 1:  # Blender makes its strip a frame long, which would give a second key
                strip.frame_end = start + _SHORTEST_STRIP
            armature.animation_data.action = None
            starts[name], start = start, start + clip.frame_count + 1
        for obj in armature.children:
            self._key_morphs(obj, starts)
        scene.frame_set(0)

    def _key_morphs(self, obj: Object, starts: dict[str, int]) -> None:
        if not (found := {name: self.morphs[name][obj.name] for name in starts if obj.name in self.morphs[name]}):
            return
        key, frames = obj.data.shape_keys, [starts[name] + np.arange(len(values)) for name, values in found.items()]
        compat.assign_action(key, bpy.data.actions.new(obj.name))
        for block, values in zip(key.key_blocks[1:], np.concatenate(list(found.values())).T, strict=True):
            curves.fill(compat.new_fcurve(key, block.path_from_id("value"), 0, ""), np.concatenate(frames), values)

    def _write_fbx(self, path: str) -> set[str]:
        # By default the writer bakes each clip twice, adds leaf bones, and drops keys within a tolerance that shows.
        return bpy.ops.export_scene.fbx(
            filepath=path,
            axis_forward="Y" if self.options.up == "Z" else "-Z",
            axis_up=self.options.up,
            use_space_transform=False,
            apply_scale_options="FBX_SCALE_ALL",
            add_leaf_bones=False,
            **({"primary_bone_axis": "X", "secondary_bone_axis": "Y"} if self._has_sliding_bone_ahead() else {}),
            mesh_smooth_type="FACE",
            bake_anim=bool(self.clips),
            bake_anim_use_all_actions=False,
            bake_anim_simplify_factor=0.0,
            path_mode="COPY",
            embed_textures=True,
        )

    def _has_sliding_bone_ahead(self) -> bool:
        """Return whether a bare skeleton has a sliding bone straight ahead of its parent.

        Blender's FBX reader connects such a bone, which stops it sliding, unless the file's bones point along another
        axis. A character keeps its axes regardless, since engines match its animations by them.
        """
        offsets = self.skeleton.offsets
        least = _LEAST_SLIDE * vec.norm(offsets)
        is_ahead = (np.array(self.skeleton.parents) >= 0) & (np.hypot(offsets[:, 0], offsets[:, 2]) < least)
        slides = (clip.departures(self.skeleton).max(axis=1) > least for clip in self.clips.values())
        return not self.game.meshes and any((is_ahead & each).any() for each in slides)


def _write_character(path: str) -> set[str]:
    """Write the meshes and their skin. They are in glTF's axes already."""
    return bpy.ops.export_scene.gltf(
        filepath=path, export_format="GLB", use_active_scene=True, export_yup=False, export_animations=False
    )
