"""The files beside a saved recipe, which stand in for what its steps took from the scene."""

import shutil
from collections.abc import Sequence
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object

from ...core.formats.bone_maps import save_map
from ...core.formats.bvh import write_bvh
from ...core.formats.files import make_folder
from ...core.formats.ledger import saving
from ...core.formats.points import write_point_rows
from ...core.math import axes, quat
from ...core.math.vec import Floats
from ...core.model import transfer
from ...core.model.clip import Clip
from ...core.model.skeleton import Skeleton
from ...core.retarget import Row
from ..rig import skins
from ..scene import meshes, objects


class SideFiles:
    """Files are written to `staging`, and moved to `folder` only once the whole recipe has been worked out."""

    def __init__(self, folder: Path, staging: Path) -> None:
        self._folder, self._staging = folder, staging

    def _new(self, name: str, suffix: str) -> tuple[Path, Path]:
        name = f"{len(list(self._staging.iterdir())) + 1}_{bpy.path.clean_name(name)}{suffix}"
        return self._staging / name, self._folder / name

    def publish(self, warnings: list[str], *, keeps_old: bool) -> None:
        """Move the files to their folder. With `keeps_old`, even those that are as we wrote them get a backup."""
        for path in sorted(self._staging.iterdir()):
            make_folder(self._folder)
            with saving(self._folder / path.name, warnings, keeps_old=keeps_old) as temporary:
                shutil.copyfile(path, temporary)

    def copy(self, source: Path) -> Path:
        staged, final = self._new(source.stem, source.suffix)
        shutil.copyfile(source, staged)
        return final

    def motion(self, name: str, skeleton: Skeleton, clip: Clip, turn: Floats = quat.IDENTITY) -> Path:
        """Write a BVH file. `turn` leads from the skeleton's axes to the file's."""
        staged, final = self._new(name, ".bvh")
        write_bvh(staged, *transfer.to_world_aligned(skeleton, clip, turn))
        return final

    def bone_map(self, rows: Sequence[Row]) -> Path:
        staged, final = self._new("map", ".json")
        save_map(staged, rows)
        return final

    def points(self, name: str, rows: Floats) -> Path:
        staged, final = self._new(name, ".csv")
        write_point_rows(staged, rows)
        return final

    def terrain(self, context: Context, obj: Object, to_world: Floats) -> Path:
        """Write a mesh as an OBJ file, which has Y up."""
        evaluated, to_file = obj.evaluated_get(context.evaluated_depsgraph_get()), np.eye(4)
        to_file[:3, :3] = quat.to_matrix(axes.to_blender("-Z", "Y")).T
        staged, final = self._new(obj.name, ".obj")
        with staged.open("w") as file:
            vertices = meshes.vertices_of(evaluated.data, to_file @ to_world @ np.array(evaluated.matrix_world))
            np.savetxt(file, vertices, "v %.7g %.7g %.7g")
            np.savetxt(file, meshes.triangles_of(evaluated.data) + 1, "f %d %d %d")
        return final

    def character(self, context: Context, armature: Object) -> Path:
        """Write a .blend file with the armature where it stands, its parents and its meshes."""
        staged, final = self._new(armature.name, ".blend")
        members = [armature, *skins.skins_of(armature, context.scene.objects)]
        for obj in members:
            members += [obj.parent] if obj.parent and obj.parent not in members else []
        with objects.temporary_data():
            scene = bpy.data.scenes.new(armature.name)
            scene.unit_settings.scale_length = context.scene.unit_settings.scale_length
            for obj in members:
                scene.collection.objects.link(obj)
            scene.view_layers[0].update()
            bpy.data.libraries.write(str(staged), {scene}, path_remap="ABSOLUTE", compress=True)
        return final
