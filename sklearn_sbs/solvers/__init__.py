"""Ways to search for the best subset. Pass one, or its name, as an estimator's `solver`."""

from sklearn_sbs.solvers._exact import ExactSolver
from sklearn_sbs.solvers._first_order import FirstOrderSolver
from sklearn_sbs.solvers._hybrid import HybridSolver
from sklearn_sbs.solvers._scip import SCIPSolver
from sklearn_sbs.solvers._stepwise import StepwiseSolver
from sklearn_sbs.solvers._svs import SVSSolver

__all__ = [
    "ExactSolver",
    "FirstOrderSolver",
    "HybridSolver",
    "SCIPSolver",
    "SVSSolver",
    "StepwiseSolver",
]
