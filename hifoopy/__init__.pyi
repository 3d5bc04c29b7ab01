"""The names that __init__.py loads on first use, for type checkers and editors. A test keeps the two in step."""

from hifoopy import measures as measures
from hifoopy import nonsmooth as nonsmooth
from hifoopy import plot as plot
from hifoopy import problems as problems
from hifoopy._api import check as check
from hifoopy._api import design as design
from hifoopy._api import mixsyn as mixsyn
from hifoopy._api import sweep_orders as sweep_orders
from hifoopy.files import export_controller as export_controller
from hifoopy.files import load_plant as load_plant
from hifoopy.files import load_response as load_response
from hifoopy.files import load_result as load_result
from hifoopy.files import save_result as save_result
from hifoopy.goals.goal import H2 as H2
from hifoopy.goals.goal import Abscissa as Abscissa
from hifoopy.goals.goal import ControllerAbscissa as ControllerAbscissa
from hifoopy.goals.goal import ControllerRadius as ControllerRadius
from hifoopy.goals.goal import Hinf as Hinf
from hifoopy.goals.goal import PseudoAbscissa as PseudoAbscissa
from hifoopy.goals.goal import PseudoRadius as PseudoRadius
from hifoopy.goals.goal import Radius as Radius
from hifoopy.goals.goal import StabilityRadius as StabilityRadius
from hifoopy.measures import h2_norm as h2_norm
from hifoopy.measures import hinf_norm as hinf_norm
from hifoopy.measures import pseudospectral_abscissa as pseudospectral_abscissa
from hifoopy.measures import pseudospectral_radius as pseudospectral_radius
from hifoopy.measures import spectral_abscissa as spectral_abscissa
from hifoopy.measures import spectral_radius as spectral_radius
from hifoopy.measures import stability_radius as stability_radius
from hifoopy.nonsmooth import BFGS as BFGS
from hifoopy.nonsmooth import GradientSampling as GradientSampling
from hifoopy.nonsmooth import Hybrid as Hybrid
from hifoopy.nonsmooth import check_gradient as check_gradient
from hifoopy.nonsmooth import optimize as optimize
from hifoopy.nonsmooth import particle_consensus as particle_consensus
from hifoopy.problem.status import DesignStatus as DesignStatus
from hifoopy.results.result import Result as Result
from hifoopy.structures.parts import Decentralized as Decentralized
from hifoopy.structures.parts import GainBounds as GainBounds
from hifoopy.structures.parts import StrictlyProper as StrictlyProper
from hifoopy.structures.pid import PID as PID
from hifoopy.systems.plant import Plant as Plant

__version__: str
