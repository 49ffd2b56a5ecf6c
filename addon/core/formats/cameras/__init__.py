"""Read and write calibrations, and read 2D tracks and known points. docs/methods.md lists the dialects."""
