"""How the versions of a document, or of any vector, travel towards a target."""

from sklearn_sbs.trajectory._analysis import TrajectoryAnalysis

__all__ = ["TrajectoryAnalysis"]
