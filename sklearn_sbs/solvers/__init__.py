"""Ways to search for the best subset. Pass one, or its name, as an estimator's `solver`."""

from sklearn_sbs.solvers._exact import ExactSolver
from sklearn_sbs.solvers._hybrid import HybridSolver
from sklearn_sbs.solvers._stepwise import StepwiseSolver

__all__ = ["ExactSolver", "HybridSolver", "StepwiseSolver"]
