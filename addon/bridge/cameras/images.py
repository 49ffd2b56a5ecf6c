"""Read images with Blender, which knows more formats than numpy does."""

from pathlib import Path

import bpy
import numpy as np

from ...core.errors import MocapError
from ...core.math.vec import Floats


def read_brightness(path: Path) -> Floats:
    """Return the (height, width) values of an image's brightest colour, with the top row first."""
    fault = f"{path.parent.name}/{path.name} cannot be read as an image; write it again, or remove it"
    try:
        image = bpy.data.images.load(str(path.absolute()))
    except RuntimeError:
        raise MocapError(fault) from None
    try:
        image.colorspace_settings.is_data = True
        (width, height), channels = image.size, image.channels
        if not width:
            raise MocapError(fault)
        pixels = np.empty((height, width, channels), np.float32)
        image.pixels.foreach_get(pixels.ravel())
    finally:
        bpy.data.images.remove(image)
    red, green, blue = (pixels[::-1, :, min(channel, channels - 1)] for channel in range(3))
    return np.maximum(np.maximum(red, green), blue)
