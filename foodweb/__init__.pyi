"""The public names. Editors and type checkers read them here, and so does `__init__.py`."""

from foodweb.api import Web as Web
from foodweb.api import load as load
from foodweb.errors import InputError as InputError
from foodweb.errors import InputWarning as InputWarning
from foodweb.errors import Problem as Problem
from foodweb.field.kinetics.kinetics import kinetics as kinetics
from foodweb.field.rations.ration import ration as ration
from foodweb.field.tmfs.estimate import tmf as tmf
from foodweb.field.tmfs.variance import variance as variance
from foodweb.processes.declarations import Chemistry as Chemistry
from foodweb.processes.declarations import Parameter as Parameter
from foodweb.processes.declarations import Physiology as Physiology
from foodweb.processes.declarations import Quantity as Quantity
from foodweb.processes.inputs import Inputs as Inputs
from foodweb.report import plot as plot
from foodweb.report.page import write_report as write_report
from foodweb.results.result import Result as Result
from foodweb.studies.calibrate import calibrate as calibrate
from foodweb.studies.cleanup import cleanup as cleanup
from foodweb.studies.levels import levels as levels
from foodweb.studies.sensitivity import sensitivity as sensitivity
from foodweb.studies.simulate import simulate as simulate
from foodweb.studies.sources import sources as sources
from foodweb.studies.uncertainty import uncertainty as uncertainty
from foodweb.studies.zones import zones as zones
from foodweb.version import __version__ as __version__
