"""Simultaneous best subset as a transformer."""

from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_sbs._best_subset._base import BestSubset
from sklearn_sbs._data._kept_columns import KeepsColumns
from sklearn_sbs.solvers._data import Flags


class SBSSelector(KeepsColumns, BestSubset):
    """Keep the one subset of columns that is best for all series together.

    The parameters and fitted attributes are those of `SBSRegressor`. The output also keeps the
    column that holds the series labels. When `series` is a name, a DataFrame stays a DataFrame, so
    that the next step of a Pipeline finds the labels.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_sbs import SBSSelector
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> SBSSelector(k=3).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 'bp', 's5']
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = bool(self._lacking)  # so that transform passes those columns on
        return tags

    def _get_support_mask(self) -> Flags:
        check_is_fitted(self)
        mask = self.support_.copy()
        if self._label_column is not None:
            mask[self._label_column] = True
        return mask
