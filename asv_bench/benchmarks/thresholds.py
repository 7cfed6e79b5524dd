"""Threshold maps, and the import."""

import numpy as np

from .common import PENALTIES, cases


class Prox:
    params, param_names = cases(PENALTIES, [1.0, 10.0]), ("penalty", "step")

    def setup(self, *_):
        self.z = 3 * np.random.default_rng(0).standard_normal(10**6)

    def time_million_values(self, penalty, step):
        PENALTIES[penalty].prox(self.z, 1.0, step)


def timeraw_import():
    return "import sparsepen", "import numpy"
