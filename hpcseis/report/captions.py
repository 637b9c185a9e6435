"""How to read the figures that a report shows without being asked."""

_FADED = "The data do not see what is faded."
_BESIDE = "Observed records beside those that the model predicts."
# By the name of the figure, or by its command and its name.
CAPTIONS = {
    "properties": f"{_FADED} A red contour is that of a depth given above.",
    "ratios": "Ratios of the two velocities, where the data see both.",
    "sections": _FADED,
    "section": _FADED,
    "model": _FADED,
    "statics": "The one-way time to add to a trace for each station. A negative one removes delay.",
    "convergence": "The misfit after each iteration.",
    "tomo times": "The picks, and the times that the model predicts.",
    "vs fit": "The measured curves, and those that the profiles predict.",
    "fwi1d gathers": f"{_BESIDE} Both have one scale, so a wrong Q shows as a wrong size.",
    "fwi1d images": "Dispersion images of the observed records, above those of the predicted.",
    **{f"{command} gathers": _BESIDE for command in ("fwi", "wd", "wqs", "qfwi")},
}
