"""From station coordinates to a line or an area, its ground, and a grid under it."""
