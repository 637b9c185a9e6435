"""The numbers that steer the answer."""

MOST_COLUMNS = 100  # along each side of a volume; more do not change its medians
SPAN = (0.05, 0.5, 0.95)  # the quantiles that are given of a quantity along the survey
LEAST_SEEN = 0.02  # of the columns; a property that is seen under fewer is only assumed
ROUGH = 0.25  # the usual relative error from which a property is called rough
UNRESOLVED = 1.0  # and that from which it is not resolved: 1/Q may then as well be zero
THIN = 0.1  # of the seen depth: a skin of topsoil is not the interface that is looked for
BLUR = 0.1  # the least error of a depth, as a share of it: no method places an interface better

INTERVALS = (0, 1, 2, 5, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000, 2000, 5000)  # m
MOST_INTERVALS = 8
LEVELS = 200  # the depths at which each column is read

# Each class with its least Vs30, in m/s. Those that need a description of the soil are left out.
SITE_CLASSES = {
    "NEHRP": {"E": 0, "D": 180, "C": 360, "B": 760, "A": 1500},
    "Eurocode 8": {"D": 0, "C": 180, "B": 360, "A": 800},
}
LEAST_DEPTH_FOR_CLASS = 10.0  # m; with less, most of Vs30 would be a guess
