"""pyGIMLi's traveltime inversion with its default settings."""

import sys
import time

import numpy as np
from pygimli.physics import traveltime

given = np.load(sys.argv[1])
data = traveltime.load(str(given["path"]))
data["err"] = float(given["error"])
began = time.perf_counter()
manager = traveltime.TravelTimeManager(data)
manager.invert(verbose=False)
np.savez(sys.argv[2], seconds=time.perf_counter() - began, rms=manager.inv.absrms())
