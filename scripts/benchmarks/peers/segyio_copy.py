"""SEG-Y samples to HDF5 with no checks and no geometry: IN OUT TRACES_PER_BLOCK [sync]"""

import os
import sys

import h5py
import segyio

block = int(sys.argv[3])
with segyio.open(sys.argv[1], ignore_geometry=True) as source, h5py.File(sys.argv[2], "w") as copy:
    traces = copy.create_dataset("traces", (source.tracecount, len(source.samples)), "f4")
    for first in range(0, source.tracecount, block):
        traces[first : first + block] = source.trace.raw[first : first + block]
if sys.argv[4:]:
    with open(sys.argv[2], "rb+") as file:
        os.fsync(file.fileno())
