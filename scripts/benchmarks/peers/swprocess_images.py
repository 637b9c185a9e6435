"""Dispersion images from swprocess, which is given traces that are already in memory."""

import sys
import time

import numpy as np
import swprocess
from swprocess import wavefieldtransforms

given = np.load(sys.argv[1])
sensors = [
    swprocess.Sensor1C(trace, float(given["dt"]), x, 0, 0)
    for trace, x in zip(given["traces"].astype(float), given["x"], strict=True)
]
array = swprocess.Array1D(sensors, swprocess.Source(float(given["source"]), 0, 0))
transform = getattr(wavefieldtransforms, str(given["transform"])).transform
settings = {"fmin": float(given["band"][0]), "fmax": float(given["band"][1])}
seconds: list[float] = []
while len(seconds) < 3 and sum(seconds) < 2:
    began = time.perf_counter()
    frequencies, power = transform(array, given["velocities"], settings)
    seconds.append(time.perf_counter() - began)
np.savez(sys.argv[2], seconds=min(seconds), frequencies=frequencies, power=np.abs(power))
