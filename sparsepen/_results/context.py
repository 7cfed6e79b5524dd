"""What a result remembers of the problem that it solves."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sparsepen._data.design import Design
from sparsepen._data.frames.encoding import Encoding
from sparsepen._data.genetics.variants import Variants
from sparsepen._data.inputs.offsets import is_constant, read_offset
from sparsepen._data.new_rows import combine_columns, index_of, locate_features
from sparsepen._losses.catalogue import LEAST_SQUARES, check_family
from sparsepen._losses.family import Family
from sparsepen._results.blocks import Grouping
from sparsepen._utils.scalars import check_number
from sparsepen._utils.typing import Floats, Indices, Names
from sparsepen._utils.warnings import warn
from sparsepen._utils.wording import counted


@dataclass(frozen=True, eq=False)
class Context:
    """The data's description and the options that give coefficients their meaning."""

    n_samples: int
    n_features: int
    feature_names: Names | None
    fit_intercept: bool
    null_loss: float  # of the model without features
    loss_is_known: bool = True  # otherwise losses lack a constant, for want of y's variance
    least_loss: float = 0.0  # of an exact fit
    family: Family = LEAST_SQUARES
    method: str = "cd"
    l1_ratio: float = 1.0
    standardize: bool = True
    spread: Floats | None = None  # each column's standard deviation, or root mean square
    penalty_factor: Floats | None = None  # infinite for a feature that could not enter
    n_observations: float | None = None  # trials or exposure, if they are not `n_samples`
    encoding: Encoding | None = None  # unless X's columns are the features
    grouping: Grouping | None = None
    n_events: int | None = None  # of a survival model
    centre: Floats | None = None  # the row of X that a survival model's risks are relative to
    has_offset: bool = False
    variants: Variants | None = None  # if the first features are those of genotype files
    covariate_encoding: Encoding | None = None  # if the last ones are of a frame with factors
    is_of_summary: bool = False  # whether y, and without `variants` X, are in standard deviations

    @classmethod
    def describe(cls, design: Design, **details: Any) -> Self:
        """Describe a design. `details` add to or replace what it knows."""
        family = details.get("family", LEAST_SQUARES)
        count = family.count_observations(design.total_weight, design.n_samples)
        added = design.profile.mean[design.n_features - design.n_covariates :]
        known: dict[str, Any] = {
            "variants": design.variants,
            "covariate_encoding": design.covariate_encoding
            and design.covariate_encoding.trained(added),
            "is_of_summary": not design.has_columns,
            "n_samples": design.n_samples,
            "n_observations": None if count == design.n_samples else float(count),
            "n_features": design.n_features,
            "feature_names": design.feature_names,
            "encoding": design.encoding and design.encoding.trained(design.profile.mean),
            "fit_intercept": design.fit_intercept,
            "standardize": design.standardize,
            "spread": design.spread,
            "centre": None if family.has_intercept else design.centre,
            "has_offset": design.has_offset,
            "loss_is_known": design.loss_is_known,
            "null_loss": float(design.y_norm / 2),
        }
        return cls(**known | details)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The first release kept the family's name.
        vars(self).update(state, family=check_family(state["family"]))

    def labels(self, features: Indices) -> list[str]:
        """Names for some features, invented if X had none."""
        if self.feature_names is None:
            return [f"x{j}" for j in features]
        return list(self.feature_names[features])

    def groups_among(self, features: Indices) -> tuple[list[str], Indices]:
        """Names for the groups of some features, and each feature's place among those names."""
        if self.grouping is None:
            return self.labels(features), np.arange(len(features))
        groups, places = np.unique(self.grouping.group_of[features], return_inverse=True)
        labels = self.grouping.labels[groups]
        return [label if isinstance(label, str) else f"group {label}" for label in labels], places

    def selected_groups(self, support: Indices) -> Names | None:
        """The labels of the groups of some features, in X's order, or None without groups."""
        if self.grouping is None:
            return None
        return self.grouping.labels[np.unique(self.group_of[support])]

    def describe_blocks(self, selected: Names | None = None) -> str:
        """What follows a count of features, if there are groups or several outputs."""
        text = ""
        if self.grouping is not None and self.has_groups:
            some = "" if selected is None else f"{len(selected)} of "
            text = f" in {some}{counted(len(self.grouping.labels), 'group')}"
        nouns = ("class", "classes") if self.family.predicts_classes else ("response", "responses")
        return text + f", {counted(self.family.n_outputs, *nouns)}" * len(self.output_shape)

    @property
    def group_of(self) -> Indices:
        """The number of each feature's group. Without groups, each feature is one."""
        return np.arange(self.n_features) if self.grouping is None else self.grouping.group_of

    @property
    def column_of(self) -> Indices:
        """The position of each feature's column in X, which any covariates follow."""
        if self.encoding is not None:
            return self.encoding.sources
        added = (
            np.empty(0, np.intp)
            if self.covariate_encoding is None
            else self.covariate_encoding.sources
        )
        first = self.n_features - len(added)
        return np.append(np.arange(first), first + added)

    @property
    def factors(self) -> Floats:
        """`penalty_factor`, with its default filled in."""
        return np.ones(self.n_features) if self.penalty_factor is None else self.penalty_factor

    @property
    def has_groups(self) -> bool:
        """Whether any group has several columns."""
        return self.grouping is not None and not self.grouping.is_trivial

    @property
    def output_shape(self) -> tuple[int, ...]:
        """(K,) for K responses or classes, and otherwise ()."""
        return () if self.family.outputs is None else (self.family.n_outputs,)

    @property
    def n_coefficients(self) -> int:
        """The number in one model. That of feature j for output k is at k p + j."""
        return self.family.n_outputs * self.n_features

    def spreads(self, features: Indices) -> Floats:
        """What turns these features' coefficients into standardised ones."""
        return np.ones(len(features)) if self.spread is None else self.spread[features]

    @property
    def saturated_loss(self) -> float:
        """The loss below which a likelihood model has run out of data to explain."""
        return self.family.saturated_loss(self.null_loss, self.least_loss)

    def require_loss(self, purpose: str) -> None:
        """Refuse to go on if the residual variance cannot be found."""
        if self.is_of_summary:
            raise ValueError(
                f"{purpose} needs the residual variance, which summary statistics do not give; "
                "choose lambda by path.evaluate on a validation cohort"
            )
        if not self.loss_is_known:
            raise ValueError(f"{purpose} needs y_variance; pass it to Moments.from_covariance")

    def warn_unless_given(self, offset: Any) -> None:
        """Warn if the fit had an offset, and new rows have none."""
        if self.has_offset and offset is None:
            warn(
                "The model was fitted with an offset, but none is given for these rows, so 0 is "
                "used. Pass their offset, or offset=0 if that is meant.",
                UserWarning,
            )

    def response(self, eta: Floats) -> Floats:
        """Put linear predictors on the response's scale."""
        return self.family.loss.mean(eta)

    def linear_predictor(
        self, X: Any, features: Indices, coef: Floats, intercept: Floats, offset: Any
    ) -> Floats:
        """Apply `coef`, whose axes are `features`, the models and any outputs."""
        flat = coef.reshape(len(features), intercept.size)
        self.warn_unless_given(offset)
        if is_constant(offset):
            intercept, offset = intercept + check_number(offset, "offset"), None
        if not self.output_shape:
            return combine_columns(X, self, features, flat, offset) + intercept
        eta = combine_columns(X, self, features, flat, None).reshape(-1, *intercept.shape)
        if offset is not None:
            eta = eta + read_offset(offset, len(eta), index_of(X), self.family.outputs)[:, None]
        return eta + intercept

    def locate(self, names: Names | None, n_columns: int) -> Indices:
        """Find each fitted feature among the columns of new data, by name if both have names."""
        return locate_features(names, n_columns, self)


class NamedFeatures:
    """The labels of the axis that a result has for its features."""

    _context: Context

    @property
    def feature_names(self) -> Names | None:
        """The names of all p columns, or None if X had none."""
        return self._context.feature_names


class NamedOutputs(NamedFeatures):
    """Also those of the axis for its classes or responses."""

    @property
    def classes(self) -> NDArray[Any] | None:
        """The sorted labels of the classes. None if y was amounts, or a binomial y in [0, 1]."""
        labels = self._context.family.class_labels
        return None if labels is None else np.array(labels)

    @property
    def response_names(self) -> Names | None:
        """The names of K responses that came as a frame, and otherwise None."""
        names = self._context.family.response_names
        return None if names is None else np.array(names, dtype=object)
