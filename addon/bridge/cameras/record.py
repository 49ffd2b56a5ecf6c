"""What a camera keeps beside Blender's own focal length and shift. docs/formats.md describes it."""

from bpy.props import BoolProperty, FloatProperty, FloatVectorProperty, IntProperty, IntVectorProperty, PointerProperty
from bpy.types import MovieClip, PropertyGroup

from ...core.math.lens import COEFFICIENTS

VERSION = 1


class CameraRecord(PropertyGroup):
    bl_idname = "MOCAPSMITH_PG_camera_record"

    version: IntProperty(name="Version", description="Of the stored format; 0 on a camera that was not calibrated")
    use: BoolProperty(name="Use", description="Triangulate with this camera. With none ticked, all are used")
    size: IntVectorProperty(name="Size", description="Of its images, in pixels; zeros if that is unknown", size=2)
    frame: IntVectorProperty(
        name="Frame", description="The pixels that the sensor's width and height stand for", size=2
    )
    aspect: FloatProperty(name="Aspect", description="The focal length down the image, against that across", default=1)
    skew: FloatProperty(name="Skew", description="The slant of the image's columns, against the focal length")
    distortion: FloatVectorProperty(name="Distortion", description="In OpenCV's order", size=COEFFICIENTS)
    is_fisheye: BoolProperty(name="Fisheye", description="The distortion is that of a fisheye lens")
    error: FloatProperty(
        name="Error", description="In pixels (RMS), of its calibration; below zero if unknown", default=-1
    )
    offset: IntProperty(name="Offset", description="By how many frames this camera started later than the first")
    clip: PointerProperty(type=MovieClip, name="Clip", description="Its footage, with the tracks of Blender's tracker")
