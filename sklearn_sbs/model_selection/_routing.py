"""Handing the extra arguments of `fit` to the splitter, the wrapped estimator and the scorer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.metrics import check_scoring
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from sklearn_sbs._data._align import match_rows
from sklearn_sbs._utils._arrays import Indices


@dataclass(frozen=True)
class Routed:
    """The arguments for each recipient. Arrays with a value for each row are in X's order."""

    groups: Any
    fit: dict[str, Any]
    score: dict[str, Any]
    n_samples: int

    def at(self, rows: Indices, params: dict[str, Any]) -> dict[str, Any]:
        """Return `params` with the values of these `rows` only."""
        return {
            name: value[rows] if _is_by_row(value, self.n_samples) else value
            for name, value in params.items()
        }


class CrossValidating(BaseEstimator):
    """An estimator with a `cv`, which takes part in scikit-learn's metadata routing."""

    cv: Any
    # The splitter decides whether groups are wanted, unless set_fit_request asks for them.
    __metadata_request__fit = {"groups": False}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return where metadata goes: to `cv`, and to any wrapped estimator and its scorer."""
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if hasattr(self.cv, "split"):
            router.add(splitter=self.cv, method_mapping=_from_fit("split"))
        if (wrapped := self._wrapped()) is not None:
            estimator, scoring = wrapped
            router.add(estimator=estimator, method_mapping=_from_fit("fit"))
            router.add(scorer=check_scoring(estimator, scoring), method_mapping=_from_fit("score"))
        return router

    def _wrapped(self) -> tuple[Any, Any] | None:
        """Return the estimator that is cross-validated and its scoring, if they take metadata."""
        return None

    def _route(self, X: Any, n_samples: int, groups: Any, params: dict[str, Any]) -> Routed:
        """Share out the arguments of `fit`.

        Without metadata routing, the estimator gets all `params`, and the scorer the weights.
        """
        params = {name: value for name, value in params.items() if value is not None}
        if get_config()["enable_metadata_routing"] and params:
            wanted = groups is not None and self.get_metadata_routing().consumes("fit", ["groups"])
            given = params | {"groups": groups} if wanted else params
            routed = process_routing(self, "fit", **given)
            groups = routed.get("splitter", {}).get("split", {}).get("groups", groups)
            fit = routed.get("estimator", {}).get("fit", {})
            score = routed.get("scorer", {}).get("score", {})
        elif params and self._wrapped() is None:
            raise TypeError(f"{type(self).__name__}.fit takes no argument {next(iter(params))!r}.")
        else:
            fit, score = params, {name: params[name] for name in {"sample_weight"} & set(params)}
        return Routed(groups, _by_row(X, n_samples, fit), _by_row(X, n_samples, score), n_samples)


def _from_fit(callee: str) -> MethodMapping:
    return (
        MethodMapping().add(caller="fit", callee=callee).add(caller="fit_transform", callee=callee)
    )


def _is_by_row(value: Any, n_samples: int) -> bool:
    return isinstance(value, np.ndarray) and value.shape[:1] == (n_samples,)


def _by_row(X: Any, n_samples: int, params: dict[str, Any]) -> dict[str, Any]:
    matched = {}
    for name, given in params.items():
        value = match_rows(X, given, name)
        is_sequence = isinstance(value, list | tuple) or len(getattr(value, "shape", ())) > 0
        if is_sequence and len(value) == n_samples:
            value = np.asarray(value)
        elif is_sequence and name.endswith("sample_weight"):
            raise ValueError(f"{name} has {len(value)} values and X has {n_samples} rows.")
        matched[name] = value
    return matched
