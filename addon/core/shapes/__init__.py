"""Make a mannequin for a skeleton, a skeleton for a mesh, and skin weights."""
