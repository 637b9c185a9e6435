"""What the wave-equation inversions compare, each with its adjoint source."""
