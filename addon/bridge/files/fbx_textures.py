"""Materials as Blender's FBX writer needs them, to find their textures and to embed each.

It sees only an image that is linked straight to a Principled BSDF, and it tells images apart by their file paths, which
those from a GLB file lack. All that is made here is temporary.
"""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Image, Material, Node, NodeSocket, Object

from .game_scene import Namer

_JPEG = b"\xff\xd8"


def prepare(meshes: list[Object], rename: Namer) -> None:
    """Give `meshes`, which are copies, materials whose textures will be written."""
    materials: dict[Material, Material] = {}
    images: dict[Image, Image] = {}
    for obj in meshes:
        for index, material in enumerate(obj.data.materials):
            if material and material.node_tree:
                if material not in materials:
                    materials[material] = _simplified(material.copy(), images)
                    rename(bpy.data.materials, materials[material], material.name)
                obj.data.materials[index] = materials[material]


def missing(meshes: list[Object]) -> list[str]:
    """Return the names of the images in the meshes' materials whose files cannot be found."""
    trees = (slot.material.node_tree for obj in meshes for slot in obj.material_slots if slot.material)
    images = (node.image for tree in trees if tree for node in tree.nodes if node.type == "TEX_IMAGE" and node.image)
    unpacked = (image for image in images if image.source == "FILE" and not image.packed_file)
    return sorted(
        {each.name for each in unpacked if not Path(bpy.path.abspath(each.filepath, library=each.library)).is_file()}
    )


def _simplified(material: Material, images: dict[Image, Image]) -> Material:
    tree = material.node_tree
    for node in tree.nodes:
        if node.type == "TEX_IMAGE" and node.image:
            node.image = images[node.image] = images.get(node.image) or _embeddable(node.image)
    if (output := tree.get_output_node("ALL") or tree.get_output_node("CYCLES")) is None:
        return material
    shader = _upstream(output.inputs[0], "BSDF_PRINCIPLED")
    if texture := _upstream(shader.inputs["Base Color"] if shader else output.inputs[0], "TEX_IMAGE"):
        shader = shader or tree.nodes.new("ShaderNodeBsdfPrincipled")
        tree.links.new(texture.outputs[0], shader.inputs["Base Color"])
    elif shader and (mix := _upstream(shader.inputs["Base Color"], "MIX")):  # glTF's colour times its vertices'
        for socket in (each for each in mix.inputs if each.type == "RGBA" and not each.is_linked):
            shader.inputs["Base Color"].default_value = socket.default_value
    if shader:
        tree.links.new(shader.outputs[0], output.inputs[0])
    return material


def _upstream(socket: NodeSocket, kind: str) -> Node | None:
    """Return the nearest node of that type that feeds `socket`."""
    nodes = [link.from_node for link in socket.links]
    for node in nodes:
        if node.type == kind:
            return node
        nodes += [link.from_node for each in node.inputs for link in each.links if link.from_node not in nodes]
    return None


def _embeddable(image: Image) -> Image:
    """Return the image, or a packed copy with a path if it has no file or was painted on since."""
    if image.source == "GENERATED" or image.is_dirty:
        pixels = np.empty(len(image.pixels), np.float32)
        image.pixels.foreach_get(pixels)
        copy = bpy.data.images.new(image.name, *image.size, alpha=True)
        copy.pixels.foreach_set(pixels)
        copy.pack()
    elif image.packed_file and not image.filepath:
        copy = image.copy()
    else:
        return image
    suffix = ".jpg" if copy.packed_file.data.startswith(_JPEG) else ".png"
    copy.filepath_raw = bpy.path.clean_name(image.name) + suffix
    return copy
