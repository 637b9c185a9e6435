"""Surface-wave modes of a stack of layers, and their derivatives."""
