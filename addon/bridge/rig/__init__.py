"""Armatures and the meshes that they carry."""
