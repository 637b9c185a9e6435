"""Surface waves: images, curves, and ridges of the S transform."""
