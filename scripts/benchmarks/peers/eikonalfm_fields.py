"""Time fields from eikonalfm's factored second-order fast marching."""

import sys
import time

import eikonalfm
import numpy as np

given = np.load(sys.argv[1])
velocity, sources, kept = given["velocity"], given["sources"], int(given["kept"])
steps = (float(given["spacing"]),) * velocity.ndim
seconds = []
for _ in range(int(given["repeats"])):
    began = time.perf_counter()
    factors = [eikonalfm.factored_fast_marching(velocity, tuple(s), steps, 2) for s in sources]
    seconds.append(time.perf_counter() - began)
fields = [
    factor * eikonalfm.distance(velocity.shape, steps, tuple(source), indexing="ij")
    for factor, source in zip(factors[::kept], sources[::kept], strict=True)
]
np.savez(sys.argv[2], seconds=min(seconds), fields=fields)
