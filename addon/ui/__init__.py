"""The Mocap tab, menus, and drag and drop."""
