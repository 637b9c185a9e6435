"""Dispersion curves and H/V from noise on an array that covers an area."""
