"""The one driver of every gridded inversion. It knows no geophysics."""

from hpcseis.inversion.driver import bootstrap, invert
from hpcseis.inversion.maps import LinearMap, LogMap, Map
from hpcseis.inversion.parameters import Unknowns
from hpcseis.inversion.regularisation import Smoothness
from hpcseis.inversion.settings import Outcome, Settings
from hpcseis.inversion.terms import Contribution, Properties, Seen, Selection, Term
