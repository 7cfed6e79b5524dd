"""What one model and a sequence of them share."""

from abc import ABC, abstractmethod
from typing import Any

from numpy.typing import NDArray

from sparsepen._results.context import NamedOutputs
from sparsepen._utils.typing import Floats


class Predicts(NamedOutputs, ABC):
    """Linear models. If there are L of them, each prediction has that axis second."""

    @property
    def family(self) -> str:
        """The name of the loss."""
        return self._context.family.name

    def predict(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict the response.

        Parameters
        ----------
        X : array_like, sparse matrix or data frame of shape (n, p)
            If the fit has names, a data frame's columns are matched by name, and it needs only
            those that are in use. A fit to genotypes finds its variants in any PLINK files.
        offset : array_like of shape (n,) or (n, K), optional
            Added to the linear predictor. If the fit had an offset, leaving this out gives a
            warning, and 0 does not. A frame's columns are matched to the K outputs by name.

        Returns
        -------
        ndarray of shape (n,), or (n, L) from L models, with a last axis for K responses or classes
            Means: for the binomial and multinomial families, probabilities. For Cox, risks
            relative to that of a row at the training means.
        """
        return self._context.response(self._eta(X, offset) - self._reference)

    def linear_predictor(self, X: Any, *, offset: Any = None) -> Floats:
        """Predict on the scale of the link: log odds, or the log of a mean count.

        Parameters
        ----------
        X, offset
            As for `predict`.

        Returns
        -------
        ndarray, shaped as by `predict`
        """
        return self._eta(X, offset)

    def predict_class(self, X: Any, *, offset: Any = None) -> NDArray[Any]:
        """For the binomial and multinomial families, predict the most probable class.

        Parameters
        ----------
        X, offset
            As for `predict`.

        Returns
        -------
        ndarray of shape (n,), or (n, L) from L models
            Labels from `classes`, or 0 and 1 if that is None.
        """
        return self._context.family.decide(self._eta(X, offset))

    @abstractmethod
    def _eta(self, X: Any, offset: Any) -> Floats: ...

    @property
    @abstractmethod
    def _reference(self) -> Any:
        """The linear predictor that predictions are relative to."""
