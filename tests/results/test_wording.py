"""Nouns agree with their numbers."""

import re

import numpy as np
import pytest

import sparsepen as sp
from sparsepen._utils.wording import counted

X = np.random.default_rng(0).standard_normal((40, 1))
Y = 3 * X[:, 0] + np.random.default_rng(1).standard_normal(40)


def test_only_one_is_singular():
    assert [counted(n, "row") for n in (0, np.int64(1), 2)] == ["0 rows", "1 row", "2 rows"]
    assert [counted(n, "class", "classes") for n in (1, 3)] == ["1 class", "3 classes"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: sp.fit(X, Y, sp.MCP(), 0.1),
        lambda: sp.fit_path(X, Y, lambdas=[0.1]),
        lambda: sp.fit_path(X, Y[:, None], lambdas=[0.1]),
        lambda: sp.fit_surface(X, Y, [sp.L1()], lambdas=[0.1]),
        lambda: sp.cross_validate(X, Y, cv=[(np.arange(30), np.arange(30, 40))]),
        lambda: sp.omp(X, Y),
        lambda: sp.critical_path(X, Y, q=1),
        lambda: sp.intervals(X, Y),
    ],
)
def test_results_print_one_feature(make):
    text = repr(make())
    assert re.search(r"\b1 feature\b", text)
    assert not re.search(r"(?<![\d.-])\b1 (nonzero )?[a-z]+[^s\W]s\b", text)


def test_errors_count_one_value():
    with pytest.raises(ValueError, match="has 1 value, but X has 40 rows"):
        sp.fit_path(X, Y[:1])
