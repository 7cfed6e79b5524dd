"""Fits from correlations and LD, against fits to the rows and the conditions for optimality."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from common import formulas
from common.genotypes import Study
from common.problems import peak_memory
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.linalg import block_diag

import sparsepen as sp

STUDY = Study.simulate(300, 40)
X, y = STUDY.filled(), (STUDY.y - STUDY.y.mean()) / STUDY.y.std()
Z = (X - X.mean(axis=0)) / X.std(axis=0)
R, r = Z.T @ Z / 300, Z.T @ y / 300
TIGHT = {"tol": 1e-9, "n_lambdas": 12}
PENALTIES = [sp.L1(), sp.MCP(), sp.SCAD(), sp.CappedL1(), sp.Log(), sp.Exp(), sp.Lq(0.5), sp.L0()]
pytestmark = pytest.mark.filterwarnings("ignore:Of the reference's")


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": sp.L1()},
        {"penalty": sp.MCP(8)},
        {"penalty": sp.Log(8), "method": "dc"},
        {"penalty": sp.L1(), "l1_ratio": 0},
        {"penalty": sp.L1(), "l1_ratio": 0.5, "bounds": (0, 0.1), "max_support": 15},
        {"penalty": sp.L1(), "penalty_factor": {"rs0": np.inf, "rs1": 0, "rs4": 3}},
    ],
    ids=str,
)
def test_in_sample_ld_gives_the_fit_to_the_rows(tmp_path, options):
    bed = STUDY.write(tmp_path / "x")
    path = sp.fit_path(sp.SummaryStatistics(r, R, 300, 0, bed), **options, **TIGHT)
    rows = sp.fit_path(bed, y, **options, **TIGHT)
    for name in "lambdas", "coef", "intercept", "objective":
        assert_allclose(getattr(path, name), getattr(rows, name), atol=1e-7)
    assert_allclose(path.evaluate(bed, 50 + 9 * y), rows.evaluate(bed, y), atol=1e-7)


@given(
    st.integers(0, 10**6),
    st.sampled_from(PENALTIES),
    st.sampled_from([0.02, 0.1, 0.5, 1]),
    st.sampled_from([1.0, 0.6]),
)
def test_every_solution_is_stationary(seed, penalty, shrinkage, ratio):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 25, 4)
    blocks = [np.corrcoef(rng.standard_normal((k, 12)) + rng.standard_normal(12)) for k in sizes]
    ld, r = block_diag(*blocks), rng.uniform(-0.2, 0.2, sizes.sum())
    given = sp.SummaryStatistics(r, blocks, 1000, shrinkage)
    path = sp.fit_path(given, penalty, n_lambdas=10, l1_ratio=ratio)
    G = (1 - shrinkage) * ld + shrinkage * np.eye(len(r))
    assert path.converged.all()
    for fit in path:
        b, strength = fit.coef, ratio * fit.lam
        pull = r - G @ b - (1 - ratio) * fit.lam * b
        slope = formulas.slope(penalty, np.abs(b), strength)
        worst = np.where(
            b != 0, np.abs(pull - np.sign(b) * np.where(b != 0, slope, 0)), np.abs(pull) - slope
        )
        unit = fit.lam if penalty._has_finite_slope else penalty.dead_zone(fit.lam)
        assert_allclose(max(worst.max(), 0) / unit, fit.residual, atol=1e-9)
        assert_allclose(fit.loss, 0.5 + b @ G @ b / 2 - r @ b, atol=1e-10)


@pytest.mark.parametrize(
    "form",
    [
        sparse.csr_array,
        sparse.csc_matrix,
        sparse.coo_array,
        sparse.dia_array,
        pd.DataFrame,
        lambda x: sparse.csr_array(x.astype(np.float32)),
        lambda x: [x[:20, :20], sparse.csr_array(x[20:, 20:])],
    ],
)
def test_every_form_of_ld(form):
    ld = block_diag(R[:20, :20], R[20:, 20:])
    paths = (sp.fit_path(sp.SummaryStatistics(r, x, 300), sp.L1(), **TIGHT) for x in (ld, form(ld)))
    assert_allclose(*(path.coef for path in paths), atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_of_ld_may_have_holes(dtype):
    ld = block_diag(R[:20, :20], R[20:, 20:]).astype(dtype)
    order = np.random.default_rng(0).permutation(40)
    mixed = sp.SummaryStatistics(r[order], sparse.csr_array(ld[order][:, order]), 300)
    known = sp.fit_path(sp.SummaryStatistics(r, ld, 300), sp.L1(), **TIGHT)
    assert_allclose(sp.fit_path(mixed, sp.L1(), **TIGHT).coef, known.coef[:, order], atol=1e-7)


def test_surfaces_and_reweighting():
    given = sp.SummaryStatistics(pd.Series(r, STUDY.bim.sid), R, 300, 0)
    found, known = (sp.fit_surface(*x, [sp.L1(), sp.MCP(8)], **TIGHT) for x in ([given], [Z, y]))
    assert_allclose(found[1].coef, known[1].coef, atol=1e-7)
    assert list(found[1].feature_names) == list(STUDY.bim.sid)
    assert_allclose(
        *(sp.alm(*x, sp.MCP(), 0.1, tol=1e-9).coef for x in ([given], [Z, y])), atol=1e-7
    )


def test_blocks_of_strong_linkage_converge_in_few_rounds():
    rng = np.random.default_rng(0)
    blocks = [
        np.corrcoef(rng.normal(0, 0.4, (150, 60)) + rng.standard_normal(60)) for _ in range(40)
    ]
    given = sp.SummaryStatistics(rng.normal(0, 0.01, 6000), blocks, 10**4)
    assert sp.fit_path(given, sp.L1(), n_lambdas=6, max_iter=150).converged.all()


def test_ld_is_never_dense():
    p, offsets = 20_000, np.arange(-50, 51)
    ld = sparse.diags_array(0.8 ** np.abs(offsets), offsets=offsets, shape=(p, p), format="csr")
    r = np.random.default_rng(0).normal(0, 0.01, p)
    used = peak_memory(lambda: sp.fit_path(sp.SummaryStatistics(r, ld, 10**4), n_lambdas=10))
    assert used < ld.data.nbytes + ld.indices.nbytes


@pytest.mark.parametrize("penalty", [sp.L1(), sp.MCP()], ids=str)
def test_a_problem_without_a_lower_bound_is_refused(penalty):
    cut_off = np.eye(50) + 0.9 * (np.eye(50, k=1) + np.eye(50, k=-1))
    with pytest.raises(ValueError, match=r"shrinkage=0\.1 .*no lower bound.*above 0\.44"):
        sp.fit_path(sp.SummaryStatistics(np.full(50, 0.1), cut_off, 99), penalty)
    assert sp.fit_path(
        sp.SummaryStatistics(np.full(50, 0.1), cut_off, 99, 0.5), penalty
    ).converged.all()
    with pytest.raises(ValueError, match=r"shrinkage=0 .*no lower bound.*singular"):
        sp.fit_path(sp.SummaryStatistics([0.3, 0.25], np.ones((2, 2)), 99, 0), penalty)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"correlations": 9 * r}, r"in \[-1, 1\].*z score"),
        ({"correlations": r * np.nan}, "got nan for variant 0"),
        ({"correlations": r[1:]}, r"shape \(40, 40\), but there are 39"),
        ({"ld": np.triu(R)}, "not symmetric"),
        ({"ld": R / 2}, "1 on its diagonal"),
        ({"ld": R * np.nan}, "must hold correlations"),
        ({"ld": [R[:5]]}, "must be square"),
        ({"shrinkage": 2}, "shrinkage"),
        ({"n_samples": 0}, "n_samples"),
        ({"variants": ["a"]}, "variants has 1"),
        ({"variants": STUDY.bim}, "no column for the frequency"),
    ],
)
def test_bad_statistics_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        sp.SummaryStatistics(**{"correlations": r, "ld": R, "n_samples": 300} | changes)


def test_what_needs_rows_is_refused(tmp_path):
    given = sp.SummaryStatistics(r, R, 300)
    for options in {"family": "binomial"}, {"method": "swap"}, {"feature_groups": r > 0}, {"y": y}:
        with pytest.raises(ValueError, match="have no rows"):
            sp.fit_path(given, **options)
    for function in sp.cross_validate, sp.omp, sp.intervals, sp.stability_selection, sp.tune:
        with pytest.raises(TypeError, match="SummaryStatistics"):
            function(given, None)
    with pytest.raises(ValueError, match="validation cohort"):
        sp.fit_path(given).select()
    with pytest.raises(ValueError, match="give SummaryStatistics their variants"):
        sp.fit_path(given).predict(STUDY.write(tmp_path / "x"))


@pytest.mark.parametrize("window", [0, 3, 1000])
def test_banded_ld(tmp_path, window):
    study = Study.simulate(30, 700)
    study.calls[:, 5] = 1
    bed, distances = study.write(tmp_path / "x"), np.abs(np.subtract.outer(*[np.arange(700)] * 2))
    with np.errstate(invalid="ignore", divide="ignore"):
        known = np.nan_to_num(np.corrcoef(study.filled().T))
    known *= (distances <= window) & np.equal.outer(bed.chromosome, bed.chromosome)
    known[5, 5] = 1
    assert_allclose(sp.banded_ld(bed, window, taper=False).toarray(), known, atol=1e-6)
    tapered = sp.banded_ld(bed, window).toarray()
    assert np.linalg.eigvalsh(tapered)[0] > -1e-5
    assert (np.abs(tapered) <= np.abs(known) + 1e-6).all()
    assert_allclose(np.diag(tapered, 1), np.diag(known, 1), atol=1e-5 if window > 3 else 0.25)


def associations(study):
    fits = [stats.linregress(x, study.y) for x in study.filled().T]
    columns = {"sid": "SNP", "chromosome": "CHR", "bp_position": "BP"}
    table = study.bim.rename(columns=columns | {"allele_1": "A1", "allele_2": "A2"})
    return table.assign(BETA=[x.slope for x in fits], SE=[x.stderr for x in fits], N=len(study.y))


@pytest.mark.parametrize(
    "rewritten",
    [
        lambda x: x,
        lambda x: x.assign(Z=x.BETA / x.SE).drop(columns=["BETA", "SE", "CHR", "BP"]),
        lambda x: x.assign(OR=np.exp(x.BETA)).drop(columns=["BETA", "SNP"]),
        lambda x: x.assign(P=2 * stats.norm.sf(abs(x.BETA / x.SE))).drop(columns=["SE", "A2"]),
        lambda x: x.assign(OR=np.exp(x.BETA), BETA=np.nan, Z=None),
        lambda x: x.assign(P=2 * stats.norm.sf(abs(x.BETA / x.SE)), SE=[".", *x.SE[1:]]),
        lambda x: x.assign(STAT=(x.BETA / x.SE) ** 2, P="."),
        lambda x: x.rename(columns={"A1": "Allele2", "A2": "Allele1"}).assign(AF_Allele2=0.3),
        lambda x: pd.concat([x.assign(TEST="age", BETA=1), x.assign(TEST="ADD")]),
        lambda x: pytest.importorskip("polars").DataFrame(x.to_dict("list")),
    ],
)
def test_a_table_gives_the_correlations(tmp_path, rewritten):
    study = STUDY.swapped(np.arange(40) % 3 == 0).on_other_strand(np.arange(40) % 5 == 0)
    table = rewritten(associations(study.variants(np.arange(40)[::-1])))
    with pytest.warns(UserWarning, match="had the other allele counted"):
        given = sp.SummaryStatistics.from_gwas(table, STUDY.write(tmp_path / "x"))
    assert_allclose(given.correlations, r, atol=1e-9)
    assert given.n_samples == 300


def test_variants_without_a_usable_result_are_left_out(tmp_path):
    study = STUDY.described(allele_1="A", allele_2=["T"] + ["G"] * 39)
    table = associations(study).drop(index=2).drop(columns="N")
    table.loc[3, "SE"] = np.nan
    bed = replace(study, calls=np.where(np.arange(40) == 1, 0, study.calls)).write(tmp_path / "x")
    with pytest.warns(UserWarning, match=r"(?s)1 left out as A/T.*1 left out as const.*2 left out"):
        given = sp.SummaryStatistics.from_gwas(table, bed, 300, window=5, shrinkage=0.3)
    assert list(given.feature_names) == list(bed.sid[4:]) and given.shrinkage == 0.3
    assert_allclose(given.ld.toarray(), sp.banded_ld(bed, 5).toarray()[4:, 4:], atol=1e-6)
    assert (
        sp.SummaryStatistics.from_gwas(table, bed, 300, ambiguous="keep").feature_names[0] == "rs0"
    )
    with pytest.raises(ValueError, match="give n_samples"):
        sp.SummaryStatistics.from_gwas(table, bed)
    with pytest.raises(ValueError, match=r"no row with a result.*ADD"):
        sp.SummaryStatistics.from_gwas(table.assign(TEST="DOM"), bed, 300)
    with pytest.raises(TypeError, match="'SE'"):
        sp.SummaryStatistics.from_gwas(table.assign(SE="small"), bed, 300)


@pytest.mark.filterwarnings("ignore:Of the model's")
@given(st.integers(0, 10**6))
def test_flipping_alleles_anywhere_changes_no_score(tmp_path_factory, seed):
    folder, rng = tmp_path_factory.mktemp("flips"), np.random.default_rng(seed)
    scores = []
    for share in 0, 0.5:
        study, panel, cohort = (
            x.swapped(rng.random(40) < share).on_other_strand(rng.random(40) < share)
            for x in (STUDY.rows(slice(k, k + 100)) for k in (0, 100, 200))
        )
        given = sp.SummaryStatistics.from_gwas(associations(study), panel.write(folder / "panel"))
        scores.append(sp.fit(given, sp.L1(), 0.05, tol=1e-9).predict(cohort.write(folder / "new")))
    assert_allclose(*scores, atol=1e-6)


def test_frequencies_give_weights_for_allele_counts():
    frequency = X.mean(axis=0) / 2
    variants = STUDY.bim.assign(frequency=frequency)
    fits = [
        sp.fit(sp.SummaryStatistics(r, R, 300, variants=x), sp.L1(), 0.05) for x in (variants, None)
    ]
    assert_allclose(fits[0].coef * np.sqrt(2 * frequency * (1 - frequency)), fits[1].coef)
    assert fits[0].scoring_table().effect_allele.tolist() == list(
        variants.allele_1[fits[0].support]
    )


def test_variants_out_of_order_are_refused(tmp_path):
    ids, bed = STUDY.bim.sid, STUDY.write(tmp_path / "x")
    named, frame = pd.Series(r, ids), pd.DataFrame(R, ids, ids)
    sp.SummaryStatistics(named, frame, 300, variants=bed)
    blocks = [frame.iloc[:20, :20], frame.iloc[20:, 20:]]
    sp.SummaryStatistics(named, blocks, 300, variants=bed)
    with pytest.raises(TypeError, match="names in order"):
        sp.SummaryStatistics(r, R, 300, variants=set(ids))
    for values, ld, variants in [
        (named[::-1], R, bed),
        (named[::-1], frame, None),
        (named[::-1].rename({"rs0": "other"}), R, bed),
        (named, blocks[::-1], None),
    ]:
        with pytest.raises(ValueError, match="in one order"):
            sp.SummaryStatistics(values, ld, 300, variants=variants)
    with pytest.raises(ValueError, match="sorted by chromosome and position"):
        sp.banded_ld(STUDY.variants(np.arange(40)[::-1]).write(tmp_path / "y"))


def test_a_cohorts_mean_score_does_not_choose_lambda(tmp_path):
    path = sp.fit_path(sp.SummaryStatistics(r, R, 300, variants=STUDY.write(tmp_path / "x")))
    assert_allclose(path.evaluate(X + 0.3, y), path.evaluate(X, y))


def test_ref_and_alt_tell_the_variants_at_one_position_apart(tmp_path):
    """PLINK 2 names no other allele by default."""
    own, is_alt = associations(STUDY), np.arange(40) % 2 == 0
    own = own.assign(REF=own.A2.where(is_alt, own.A1), ALT=own.A1.where(is_alt, own.A2), SNP=".")
    indels = own.assign(REF=own.A1 + "TT", ALT=own.A1, BETA=-9.0)
    table = pd.concat([indels, own]).drop(columns="A2")
    given = sp.SummaryStatistics.from_gwas(table, STUDY.write(tmp_path / "x"))
    assert_allclose(given.correlations, r, atol=1e-9)


def test_a_table_that_would_be_misread_is_noticed(tmp_path):
    table, bed = associations(STUDY), STUDY.write(tmp_path / "x")
    for name, values in {"SE": -9, "OR": table.BETA - 0.5, "P": 7.3}.items():
        with pytest.raises(ValueError, match=rf"'{name}'.* must be in \[0, "):
            sp.SummaryStatistics.from_gwas(table.assign(**{name: values}), bed)
    with pytest.raises(ValueError, match="give n_samples"):  # as from --meta-analysis
        sp.SummaryStatistics.from_gwas(table.assign(N=3, **{"P(R)": 0.5}), bed)
    with pytest.warns(UserWarning, match="3 variants had several rows"):
        given = sp.SummaryStatistics.from_gwas(pd.concat([table, table[:3].assign(BETA=9)]), bed)
    assert_allclose(given.correlations, r, atol=1e-9)
