from __future__ import annotations

from hpcseis.options._command import Command, Input, optional
from hpcseis.options._records import RECORD_INPUTS
from hpcseis.options._wave_inversion import WRITES, SectionOptions
from hpcseis.options.fwi1d import WholeRecordsOptions


class FwiOptions(SectionOptions, WholeRecordsOptions):
    pass


COMMAND = Command(
    "fwi",
    63,
    "Fit whole records with a 2-D section of Vs and Qs, and of Vp and Qp where they show.",
    FwiOptions,
    (
        RECORD_INPUTS[0],
        Input("model", "The start, best from fwi1d: a model.h5 or a layers table.", flag=True),
        optional("picks", "First breaks. Default: they are picked."),
        *RECORD_INPUTS[1:],
    ),
    WRITES,
)
