"""Tables of variants and of their associations, in the columns that the usual programs write."""

from contextlib import suppress
from typing import Any

import numpy as np

from sparsepen._data.frames.table import Table
from sparsepen._data.genetics.variants import UNKNOWN, Variants
from sparsepen._data.inputs.arrays import frame_columns, is_missing, real_values
from sparsepen._utils.typing import Floats, Mask, Names

GAPS = "", ".", "NA", "#NA"
# In any case, and the likeliest first.
HEADINGS = {
    "id": ("rsid", "snp", "id", "sid", "variant_id", "markername"),
    "chromosome": ("chromosome", "chr", "chr_name", "chrom", "#chrom"),
    "position": ("position", "bp", "pos", "chr_position", "base_pair_location", "bp_position"),
    "effect allele": ("effect_allele", "a1", "ea", "allele1", "allele_1"),
    "other allele": (
        "other_allele",
        "a2",
        "nea",
        "allele2",
        "allele_2",
        "allele0",
        "omitted",
        "ax",
    ),
    "frequency": (
        "frequency",
        "allelefrequency_effect",
        "effect_allele_frequency",
        "a1_freq",
        "eaf",
    ),
    "z": ("z", "zscore", "z_stat", "t_stat", "stat", "t"),
    "beta": ("beta", "effect"),
    "odds ratio": ("or", "odds_ratio"),
    "standard error": ("se", "standard_error", "stderr", "log(or)_se"),
    "p": ("p", "p_value", "pval"),
    "n": ("n", "nmiss", "obs_ct"),
    "test": ("test",),
    "ref": ("ref",),
    "alt": ("alt", "alt1"),
}
LARGEST = {"odds ratio": np.inf, "standard error": np.inf, "p": 1}  # of what is never negative


class Associations:
    """A frame with a row for each variant. `owner` is its name."""

    def __init__(self, frame: Any, owner: str) -> None:
        if (names := frame_columns(frame, owner)) is None:
            raise TypeError(f"{owner} must be a data frame, got {frame!r:.60}")
        self.table, self.owner = Table(frame, names, owner), owner
        places = {name.lower(): j for j, name in enumerate(names)}
        if {"af_allele2", "allele1", "allele2"} <= places.keys():  # SAIGE's effects are allele 2's
            places |= {
                "a1": places["allele2"],
                "a2": places["allele1"],
                "eaf": places["af_allele2"],
            }
        if "p(r)" in places:  # PLINK's --meta-analysis counts studies
            places.pop("n", None)
        found = {key: [places[x] for x in known if x in places] for key, known in HEADINGS.items()}
        self.places = {key: own[0] for key, own in found.items() if own}
        self.require("effect allele")
        if "id" not in self.places:
            self.require("chromosome", "position", instead="id")

    def require(self, *keys: str, instead: str = "") -> None:
        """Refuse a table that lacks one of these columns."""
        for key in keys:
            if key not in self.places:
                raise ValueError(
                    f"{self.owner} has no column for the {key}: name it as one of {HEADINGS[key]}"
                    + (f", or give the {instead} as one of {HEADINGS[instead]}" if instead else "")
                )

    def text(self, key: str, default: str) -> Names:
        """A column as text, with this for any gaps."""
        if key not in self.places:
            return np.full(self.table.n_rows, default, object)
        items = np.asarray(self.table.column(self.places[key]), object)
        spelt = {x: default if is_missing(x) else str(x).removesuffix(".0") for x in set(items)}
        return np.array([spelt.get(x, default) for x in items], object)

    def numbers(self, key: str) -> Floats:
        """A column as numbers, with NaN for any gaps."""
        if key not in self.places:
            return np.full(self.table.n_rows, np.nan)
        j = self.places[key]
        try:
            return real_values(self.table.column(j), self.table.describe(j)).astype(float)
        except TypeError:
            with suppress(ValueError):  # text, for the sake of a gap or of a p-value like 1e-400
                items = self.text(key, "nan")
                return np.where(np.isin(items, GAPS), "nan", items).astype(float)
            raise

    def variants(self) -> Variants:
        """With the effect alleles counted."""
        counted, others = (self.text(f"{x} allele", UNKNOWN) for x in ("effect", "other"))
        if "other allele" not in self.places and "ref" in self.places:  # PLINK 2 tests either
            ref, alt = self.text("ref", UNKNOWN), self.text("alt", UNKNOWN)
            others = np.where(counted == ref, alt, np.where(counted == alt, ref, others))
        return Variants(
            self.text("id", "."),
            self.text("chromosome", UNKNOWN),
            np.nan_to_num(self.numbers("position")).astype(np.intp),
            counted,
            others,
            2 * self.numbers("frequency"),
        )

    def z_scores(self) -> Floats:
        """The effect allele's, by row: as given, or from its effect and an error or a p-value."""
        from scipy.special import ndtri

        if "z" not in self.places:
            if "odds ratio" not in self.places:
                self.require("beta", instead="z")
            if "standard error" not in self.places:
                self.require("p", instead="standard error")
        given = {key: self.numbers(key) for key in LARGEST}
        for key, values in given.items():
            if (is_odd := (values < 0) | (values > LARGEST[key])).any():
                raise ValueError(
                    f"{self.table.describe(self.places[key])} must be in [0, {LARGEST[key]:g}], "
                    f"but has {values[is_odd][0]:g} in row {is_odd.argmax()}. Undo any logarithm, "
                    "and mark a missing value by NaN"
                )
        with np.errstate(divide="ignore", invalid="ignore"):
            z, effects = self.numbers("z"), self.numbers("beta")
            effects = np.where(np.isnan(effects), np.log(given["odds ratio"]), effects)
            if (effects < 0).any() and not (z < 0).any():  # a chi-square, or a size alone
                z[:] = np.nan
            z = np.where(np.isfinite(z), z, effects / given["standard error"])
        from_p = -np.sign(effects) * ndtri(np.maximum(given["p"], 1e-320) / 2)
        return np.where(np.isfinite(z), z, from_p)

    def is_additive(self) -> Mask:
        """Which rows are the variants' own. PLINK adds one for each covariate."""
        return self.text("test", "ADD") == "ADD"
