"""The public API. `lazy_loader` reads this list, and so do type checkers."""

from . import plots as plots
from . import theory as theory
from .analysis.amplification import amplification as amplification
from .analysis.audit import Audit as Audit
from .analysis.audit import audit as audit
from .analysis.certificate import certify as certify
from .analysis.implicit.solver_error import iteration_tolerance as iteration_tolerance
from .analysis.implicit.solver_error import solver_gain as solver_gain
from .analysis.polynomials import polynomials as polynomials
from .analysis.regions.sets import Segment as Segment
from .analysis.summary import Analysis as Analysis
from .analysis.summary import analyze as analyze
from .diagnosis.diagnose import diagnose as diagnose
from .diagnosis.result import Diagnosis as Diagnosis
from .errors import HarnessWarning as HarnessWarning
from .errors import InputError as InputError
from .frontends.scipy_solver import scipy_solver as scipy_solver
from .integration.settings import Settings as Settings
from .methods.code.languages import step_function as step_function
from .methods.export import export as export
from .methods.export import to_nodepy as to_nodepy
from .methods.language import parse_scheme as parse_scheme
from .methods.lookup import scheme as scheme
from .methods.scheme import Scheme as Scheme
from .prediction.observed import observed_floor as observed_floor
from .problems.lookup import problem as problem
from .problems.problem import Problem as Problem
from .reporting.demo import demo as demo
from .reporting.html.report import write_report as write_report
from .reporting.text.findings import findings as findings
from .reporting.text.tables import to_latex as to_latex
from .reporting.text.tables import to_markdown as to_markdown
from .rewriting.improve import Improvement as Improvement
from .rewriting.improve import improve as improve
from .roundoff.budget import Budget as Budget
from .roundoff.budget import budget as budget
from .roundoff.growth import Growth as Growth
from .roundoff.growth import growth as growth
from .roundoff.lockstep import run as run
from .roundoff.result import Run as Run
from .studies.results import Results as Results
from .studies.results import load as load
from .studies.results import save as save
from .studies.sweep import sweep as sweep

__version__: str
