"""Small studies, written as PLINK files in any of the ways that they can differ."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from bed_reader import open_bed, to_bed

COMPLEMENT = str.maketrans("ACGT", "TGCA")


@dataclass
class Study:
    calls: np.ndarray
    y: np.ndarray
    bim: pd.DataFrame
    people: np.ndarray

    @classmethod
    def simulate(cls, n=150, p=40, seed=0, gaps=0.05):
        """Linked variants on two chromosomes, none of them A/T or C/G."""
        rng = np.random.default_rng(seed)
        liability = rng.standard_normal((2, n, p))
        for j in range(1, p):
            liability[..., j] = 0.7 * liability[..., j - 1] + 0.7 * liability[..., j]
        calls = (liability > rng.uniform(-0.8, 0.8, p)).sum(axis=0).astype(float)
        y = calls[:, ::4] @ rng.uniform(0.5, 1, len(calls.T[::4])) + rng.standard_normal(n)
        calls[rng.random((n, p)) < gaps] = np.nan
        bim = {
            "sid": [f"rs{j}" for j in range(p)],
            "chromosome": (1 + 2 * np.arange(p) // p).astype(str),
            "bp_position": 100 + 7 * np.arange(p),
            "allele_1": rng.choice(list("AT"), p),
            "allele_2": rng.choice(list("CG"), p),
        }
        return cls(calls, y, pd.DataFrame(bim), np.array([f"p{i}" for i in range(n)]))

    def write(self, file, **options):
        properties = {name: self.bim[name].to_numpy() for name in self.bim} | {"iid": self.people}
        to_bed(file.with_suffix(".bed"), np.ascontiguousarray(self.calls), properties=properties)
        return open_bed(file.with_suffix(".bed"), **options)

    def filled(self, like=None):
        means = np.nanmean((like or self).calls, axis=0)
        return np.where(np.isnan(self.calls), means, self.calls)

    def rows(self, rows):
        return replace(self, calls=self.calls[rows], y=self.y[rows], people=self.people[rows])

    def variants(self, columns):
        return replace(self, calls=self.calls[:, columns], bim=self.bim.iloc[columns])

    def described(self, **columns):
        return replace(self, bim=self.bim.assign(**columns))

    def swapped(self, mask):
        first, second = self.bim.allele_1, self.bim.allele_2
        own = self.described(allele_1=first.mask(mask, second), allele_2=second.mask(mask, first))
        return replace(own, calls=np.where(mask, 2 - self.calls, self.calls))

    def on_other_strand(self, mask):
        alleles = self.bim[["allele_1", "allele_2"]]
        return self.described(
            **{x: own.mask(mask, own.str.translate(COMPLEMENT)) for x, own in alleles.items()}
        )
