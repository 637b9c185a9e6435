"""The range of each kind of option, beyond which a value can only be a slip.

They are wide enough for a model in a laboratory and for the crust. A method may refuse more, once
it knows the survey.
"""

from __future__ import annotations

_RANGES = {
    (1e-4, 1e6, "m"): "aperture checkerboard_size floating_datum horizontal_smoothing "
    "vertical_smoothing interval spacing receiver_spacing source_spacing spread_spacing",
    (1e-4, 1e5, "m"): "depth base_depth",
    (0, 1e5, "m"): "datum",
    (0, 1e9, "m"): "first_receiver first_source min_offset",
    (1e-4, 1e12, "m"): "max_offset",
    (1e-4, 1e7, "Hz"): "frequency reference_frequency",
    (0, 1e7, "Hz"): "min_frequency",
    (1e-4, 1e12, "Hz"): "max_frequency",
    (1, 1e5, "m/s"): "nmo_velocity replacement_vp replacement_vs depth_to_vp depth_to_vs",
    (1e-6, 1e5, "m/s"): "min_velocity",
    (1, 1e12, "m/s"): "max_velocity",
    (1e-9, 10, "s"): "sample_interval time_step error",
    (1e-6, 1e6, "s"): "duration record_length",
    (1e-6, 1e6, ""): "window",
    (0, 1e6, "s"): "t0",
    (0, 1e15, ""): "weight damping",
    (0, 1e12, ""): "min_q max_q start_q",
    (0, 1e6, ""): "min_wavelengths mixing blows source_step modes",
    (0.1, 100, ""): "scale_p",
    (0, 4096, ""): "threads",
}
LIMITS = {name: limits for limits, names in _RANGES.items() for name in names.split()}


def check_limits(name: str, value: float | None) -> None:
    """Of its size. Whether it may be 0 or negative is up to the option."""
    if value and name in LIMITS:
        low, high, unit = LIMITS[name]
        if not low <= abs(value) <= high:
            sizes = f"from {low:g} to {high:g}" if low else f"up to {high:g}"
            raise ValueError(f"this cannot be meant; its size may be {sizes} {unit}".strip())
