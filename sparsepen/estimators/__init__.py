"""scikit-learn estimators. They need scikit-learn, which the rest of the package does not."""

from sparsepen._utils.extras import require as _require

_require("sklearn", "sparsepen.estimators")

from sparsepen.estimators._classifiers import SparseClassifier, SparseClassifierCV
from sparsepen.estimators._regressors import SparseRegressor, SparseRegressorCV
from sparsepen.estimators._selector import StabilitySelector
from sparsepen.estimators._survival import SparseCox, SparseCoxCV
from sparsepen.estimators._tuned import TunedClassifier, TunedCox, TunedRegressor

__all__ = [
    "SparseClassifier",
    "SparseClassifierCV",
    "SparseCox",
    "SparseCoxCV",
    "SparseRegressor",
    "SparseRegressorCV",
    "StabilitySelector",
    "TunedClassifier",
    "TunedCox",
    "TunedRegressor",
]
