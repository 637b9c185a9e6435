"""The particular inversions. Those on a grid plug into the driver."""
