"""What a user of pyGIMLi would run: invert with the defaults, and save a figure of the section."""

import sys

import matplotlib
import numpy as np
from pygimli.physics import traveltime

matplotlib.use("Agg")
given = np.load(sys.argv[1])
data = traveltime.load(str(given["path"]))
data["err"] = float(given["error"])
manager = traveltime.TravelTimeManager(data)
manager.invert(verbose=False)
axes, _ = manager.showResult()
axes.figure.savefig("section.png", dpi=120)
np.savez(sys.argv[2], rms=manager.inv.absrms())
