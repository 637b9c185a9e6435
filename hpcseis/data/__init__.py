"""Typed containers that know no file format."""

from hpcseis.data.curves import Attenuation, Curves
from hpcseis.data.grid import Floats, Grid
from hpcseis.data.layers import Layers, Profile
from hpcseis.data.line import Line, Topography
from hpcseis.data.model import Model
from hpcseis.data.picks import Pairs, Picks
from hpcseis.data.statics import Statics
from hpcseis.data.survey import Flag, Gather, Samples, Shot, Survey
