"""A score from genotypes gives each person one value, whatever file they come in."""

import io
import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bed_reader import open_bed
from common.genotypes import Study
from common.problems import assert_same_path
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sparsepen as sp
from sparsepen import estimators

FILES = Path(__file__).parent.parent / "common" / "files" / "plink"
P, LASSO, TIGHT = 40, sp.L1(), {"tol": 1e-9, "n_lambdas": 6, "lambda_min_ratio": 0.1}
FIRST, SECOND = (Study.simulate(200).rows(rows) for rows in (slice(150), slice(150, None)))
ALL = np.ones(P, bool)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return sp.fit(FIRST.write(tmp_path_factory.mktemp("first") / "x"), FIRST.y, LASSO, 0.05)


def expected(fit, study=SECOND):
    return study.filled(FIRST) @ fit.coef + fit.intercept


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Of the model's")
        return function(*arguments)


def test_scores_equal_plinks():
    """tools/plink_references.py made the files, with PLINK 1.90b6.26."""
    first, second = (open_bed(FILES / f"{name}.bed") for name in ("first", "second"))
    fit = sp.fit(first, first.pheno.astype(float), LASSO, 0.2, tol=1e-10)
    with pytest.warns(UserWarning, match=r"\d+ variants had the other allele counted"):
        scores = fit.predict(second) - fit.intercept
    assert np.isnan(second.read()).any() and set(second.sid) - set(first.sid)
    assert_allclose(scores, pd.read_csv(FILES / "second.profile", sep=r"\s+").SCORESUM, atol=2e-5)


masks = st.lists(st.booleans(), min_size=P, max_size=P).map(np.array)


@given(masks, masks, st.permutations(range(P)), st.booleans(), st.integers(1, P - 1))
def test_no_flip_or_order_changes_a_score(fit, tmp_path_factory, swaps, strands, order, A1, cut):
    folder = tmp_path_factory.mktemp("second")
    study = SECOND.swapped(swaps).on_other_strand(strands)
    parts = order[:cut], order[cut:]
    files = [study.variants(x).write(folder / str(k), count_A1=A1) for k, x in enumerate(parts)]
    assert_allclose(quietly(fit.predict, files), expected(fit))


def test_one_person_scores_as_in_a_cohort(fit, tmp_path):
    row = np.isnan(SECOND.calls[:, fit.support]).any(axis=1).argmax()
    assert_allclose(fit.predict(SECOND.rows([row]).write(tmp_path / "x")), expected(fit)[[row]])


@pytest.mark.parametrize(
    "columns",
    [
        {"sid": "."},
        {"sid": FIRST.bim.sid.to_numpy()[::-1] + "x", "chromosome": "chr" + FIRST.bim.chromosome},
        {"bp_position": 0},
        {"allele_1": FIRST.bim.allele_1.str.lower()},
    ],
    ids=["no ids", "other ids", "no positions", "lower case"],
)
def test_a_variant_is_found_by_what_is_known_of_it(fit, tmp_path, columns):
    study = SECOND.described(**columns).variants(np.arange(P)[::-1])
    assert_allclose(fit.predict(study.write(tmp_path / "x")), expected(fit))


def test_another_build_is_matched_by_id(fit, tmp_path):
    study = SECOND.described(bp_position=SECOND.bim.bp_position + 7)  # onto their neighbours
    with pytest.warns(UserWarning, match="another build"):
        assert_allclose(fit.predict(study.write(tmp_path / "x")), expected(fit))


def test_variants_at_one_position_are_told_apart_by_their_alleles(fit, tmp_path):
    others = replace(SECOND, calls=SECOND.calls[::-1]).described(allele_2="GAT")
    both = replace(SECOND, calls=np.c_[others.calls, SECOND.calls])
    both.bim = pd.concat([others.bim, SECOND.bim])
    assert_allclose(fit.predict(both.write(tmp_path / "x")), expected(fit))
    with pytest.raises(ValueError, match=r"other alleles for \d+ of them.*all of them"):
        fit.predict(sp.cohort(others.write(tmp_path / "y"), absent="mean"))


def test_an_allele_that_a_small_cohort_lacks_may_be_unknown(fit, tmp_path):
    study = replace(SECOND, calls=0 * SECOND.calls + 2)
    bed = study.swapped(ALL).described(allele_1="0").write(tmp_path / "x")
    assert_allclose(quietly(fit.predict, bed), expected(fit, study))


def test_an_absent_variant_is_an_error_unless_allowed(fit, tmp_path):
    lost = fit.support[1]
    bed = SECOND.variants(np.delete(np.arange(P), lost)).write(tmp_path / "x")
    with pytest.raises(ValueError, match=rf"lacks 1 variant .*'rs{lost}'.*absent='mean'"):
        fit.predict(bed)
    with pytest.warns(UserWarning, match="training means stand in"):
        scores = fit.predict(sp.cohort(bed, absent="mean"))
    gaps = replace(SECOND, calls=np.where(np.arange(P) == lost, np.nan, SECOND.calls))
    assert_allclose(scores, expected(fit, gaps))
    assert fit.scoring_table(bed).match.tolist()[:3] == ["same", "absent", "same"]


def test_variants_of_unknown_strand(tmp_path):
    is_odd = np.arange(P) == 0
    alleles = {"allele_1": "A", "allele_2": np.where(is_odd, "T", "G")}
    first, second = FIRST.described(**alleles), SECOND.described(**alleles)
    fit = sp.fit(first.write(tmp_path / "x"), first.y, LASSO, 0.05)
    assert fit.coef[0]
    with pytest.warns(UserWarning, match="1 variant with A/T or C/G.*the same strand"):
        assert_allclose(fit.predict(second.swapped(is_odd).write(tmp_path / "y")), expected(fit))
    bed = second.on_other_strand(ALL).write(tmp_path / "z")
    with pytest.warns(UserWarning, match="1 variant with A/T or C/G.*the other strand too"):
        assert_allclose(fit.predict(bed), expected(fit))
    with pytest.warns(UserWarning, match="stand in for 1 A/T or C/G variant"):
        scores = fit.predict(sp.cohort(bed, ambiguous="drop"))
    gaps = replace(SECOND, calls=np.where(is_odd, np.nan, SECOND.calls))
    assert_allclose(scores, expected(fit, gaps))


def test_a_small_model_sees_the_strand_as_its_path_does(tmp_path):
    alleles = {"allele_1": "A", "allele_2": np.where(np.arange(P) == 0, "T", "G")}
    first, y = FIRST.described(**alleles), FIRST.y + 3 * FIRST.filled()[:, 0]
    path = sp.fit_path(first.write(tmp_path / "x"), y, LASSO, n_lambdas=12)
    bed = SECOND.described(**alleles).on_other_strand(ALL).write(tmp_path / "y")
    assert path[1].support.tolist() == [0]
    for fit in path:
        assert_allclose(quietly(fit.predict, bed), expected(fit))


def saved(result):
    result.save(stream := io.BytesIO())
    return sp.load(io.BytesIO(stream.getvalue()))


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize(
    "train",
    [
        lambda X, y: saved(sp.fit_path(X, y))[30],
        lambda X, y: pickle.loads(pickle.dumps(sp.cross_validate(X, y, cv=3).best)),
        lambda X, y: saved(sp.tune(X, y, cv=3)),
        lambda X, y: sp.omp(X, y, max_support=5)[-1],
        lambda X, y: sp.fit(sp.Moments(X, y), LASSO, 0.1),
        lambda X, y: sp.fit(X, y, LASSO, 0.1).refit(X, y),
        lambda X, y: estimators.SparseRegressorCV().fit([X], y).fit_,
    ],
)
def test_every_kind_of_fit_knows_its_variants(tmp_path, train):
    fit = train(FIRST.write(tmp_path / "x"), FIRST.y)
    bed = SECOND.swapped(ALL).variants(np.arange(P)[::-1]).write(tmp_path / "y")
    assert fit.n_nonzero
    assert_allclose(quietly(fit.predict, bed), expected(fit))


def test_a_refit_on_another_cohort_keeps_the_models_alleles(fit, tmp_path):
    bed = SECOND.swapped(ALL).variants(fit.support[::-1]).write(tmp_path / "x")
    again = quietly(fit.refit, bed, SECOND.y)
    columns = np.c_[np.ones(50), SECOND.filled(FIRST)[:, fit.support]]
    expected = np.linalg.lstsq(columns, SECOND.y, rcond=None)[0][1:]
    assert_allclose(again.coef[fit.support], expected, atol=1e-5)


def test_a_model_without_variants_predicts_by_id_as_before(tmp_path):
    ids = {"sid": ["."] * 5 + list(FIRST.bim.sid[5:])}
    fit = sp.fit(pd.DataFrame(FIRST.filled(), columns=ids["sid"]), FIRST.y, LASSO, 0.05)
    bed = SECOND.described(**ids).write(tmp_path / "x")
    assert_allclose(fit.predict(bed), SECOND.filled() @ fit.coef + fit.intercept)
    with pytest.raises(ValueError, match="needs a fit to PLINK files"):
        fit.scoring_table()


def test_dots_and_repeated_ids_are_not_names(tmp_path):
    ids = {"sid": ["."] * 10 + ["twin"] * 2 + list(FIRST.bim.sid[12:])}
    bed = FIRST.described(**ids).write(tmp_path / "x")
    fit = sp.fit(bed, FIRST.y, LASSO, 0.05, feature_groups={"rs20": "gene", "rs21": "gene"})
    assert len(set(fit.feature_names)) == P and fit.feature_names[1].startswith("1:107:")
    labels = np.where(np.arange(P) == 21, 20, np.arange(P))
    assert_allclose(fit.coef, sp.fit(bed, FIRST.y, LASSO, 0.05, feature_groups=labels).coef)
    reordered = SECOND.described(**ids).variants(np.r_[9:-1:-1, 11, 10, 12:P])
    assert_allclose(fit.predict(reordered.write(tmp_path / "y")), expected(fit))
    assert_allclose(fit.predict(pd.DataFrame(SECOND.filled(FIRST), columns=bed.sid)), expected(fit))
    # The file's own ids still serve as keys.
    for factors in {".": np.inf}, pd.Series(np.where(bed.sid == ".", np.inf, 1), bed.sid):
        assert sp.fit(bed, FIRST.y, LASSO, 0.01, penalty_factor=factors).support.min() >= 10


def test_a_frames_repeated_names_are_not_one_group():
    X = pd.DataFrame(FIRST.filled()[:, :4], columns=list("aabc"))
    fit = sp.fit(X, FIRST.y, LASSO, 0.01, feature_groups={"b": 1, "c": 1})
    assert len(fit.selected_groups) == 3


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_file_for_each_chromosome(tmp_path, family):
    study = Study.simulate(90, 600)
    files = [study.variants(x).write(tmp_path / str(x[0])) for x in np.split(np.arange(600), [250])]
    y, options = study.y > np.median(study.y), {"family": family, "cv": 3, **TIGHT}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The best lambda")
        found, known = (sp.cross_validate(X, y, LASSO, **options) for X in (files, study.filled()))
    assert_same_path(found.path, known.path)
    assert_allclose(found.fold_errors, known.fold_errors, rtol=1e-6)


def test_files_must_have_the_same_people(tmp_path):
    first = FIRST.write(tmp_path / "x")
    with pytest.raises(ValueError, match=r"y\.bed has \('0', 'p149'\) in row 0"):
        sp.fit_path([first, FIRST.rows(slice(None, None, -1)).write(tmp_path / "y")], FIRST.y)
    with pytest.raises(ValueError, match=r"z\.bed has 50 people"):
        sp.fit_path([first, SECOND.write(tmp_path / "z")], FIRST.y)
    with pytest.raises(TypeError, match=r"a list of them, but has 'x\.bed'"):
        sp.fit_path([first, "x.bed"], FIRST.y)


def test_the_input_that_is_in_another_order_is_named(tmp_path):
    bed = FIRST.write(tmp_path / "x")
    y = pd.Series(FIRST.y, FIRST.people)
    age, pairs = (y * 0 + np.arange(150)).to_frame("age"), list(zip(bed.fid, bed.iid, strict=True))
    path = sp.fit_path(sp.with_covariates(bed, age), y)
    for wrong in y.sort_index(), y.set_axis(pd.MultiIndex.from_tuples(pairs)).sort_index():
        with pytest.warns(UserWarning, match="^y is indexed by the people"):
            sp.fit_path(sp.with_covariates(bed, age), wrong)
    with pytest.warns(UserWarning, match="^covariates is indexed by the people"):
        sp.fit_path(sp.with_covariates(bed, age.sort_index()), y)
    with pytest.warns(UserWarning, match="^y is indexed by the people"):
        path.evaluate(sp.with_covariates(bed, age), y.sort_index())
    model = estimators.SparseRegressor().fit(bed, y)
    with pytest.warns(UserWarning, match="^y is indexed by the people"):
        model.score(bed, y.sort_index())


@pytest.mark.filterwarnings("ignore:The best lambda")
@pytest.mark.parametrize("kind", ["file", "array"])
def test_categorical_covariates(tmp_path, kind):
    def read(study):
        return study.write(tmp_path / str(len(study.y))) if kind == "file" else study.filled(FIRST)

    frame = pd.DataFrame({"site": list("abc") * 50, "age": np.arange(150) % 7})
    dummies, y = pd.get_dummies(frame, drop_first=True), FIRST.y + 3 * (frame.site == "c")
    cv, known = (
        sp.cross_validate(sp.with_covariates(read(FIRST), x), y, LASSO, cv=3, **TIGHT)
        for x in (frame, dummies)
    )
    fit = saved(cv.best)
    assert_allclose(cv.mean_error, known.mean_error, rtol=1e-6)
    assert fit.coef_of("site=a") == 0
    assert list(fit.selected_columns[-2:]) == ["site", "age"]
    assert_allclose(fit.coef_of("site=c"), known.best.coef_of("site_c"), rtol=1e-6)
    new = SECOND.rows([0, 1])
    assert_allclose(
        fit.predict(sp.with_covariates(read(new), frame[["age", "site"]][1:3])),
        known.best.predict(sp.with_covariates(read(new), dummies[1:3])),
    )
    with pytest.warns(UserWarning, match="not seen in training"):
        fit.predict(sp.with_covariates(read(new), frame[:2].assign(site="z")))
    without = sp.fit(
        sp.with_covariates(read(FIRST), frame), y, LASSO, 9, penalty_factor={"site": np.inf}
    )
    assert list(without.selected_columns) == ["age"]


def test_plinks_codes_for_a_phenotype_are_explained(tmp_path):
    bed, y = FIRST.write(tmp_path / "x"), np.array([1, 2, -9] * 50)
    with pytest.raises(ValueError, match="1 is a control, 2 a case"):
        sp.fit_path(bed, y, family="binomial")
    for labels in y, y.astype(str), np.where(y == 2, "2", "-9"):
        with pytest.warns(UserWarning, match="1 is a control, 2 a case"):
            estimators.SparseClassifier().fit(bed, labels)
    with pytest.warns(UserWarning, match="1 is a control, 2 a case"):
        path = sp.fit_path(bed, pd.Series(y, dtype=float))
    with pytest.warns(UserWarning, match="1 is a control, 2 a case"):
        path.evaluate(bed, y)
    with pytest.raises(ValueError, match="1 is a control, 2 a case"):
        sp.fit_path(bed, y == 2, family="binomial", n_lambdas=2).evaluate(bed, y)


def test_the_readers_mark_of_a_gap_is_noticed(tmp_path):
    with pytest.warns(UserWarning, match="-127"):
        sp.fit_path(FIRST.write(tmp_path / "x").read(dtype="int8"), FIRST.y)


@pytest.mark.parametrize("how", ["no files", "skipped"])
def test_a_file_without_ids(fit, tmp_path, how):
    FIRST.write(tmp_path / "x")
    options = {"properties": {"sid": None, "iid": None}}
    if how == "no files":
        options = {"iid_count": 150, "sid_count": P}
        for suffix in "bim", "fam":
            (tmp_path / f"x.{suffix}").unlink()
    own = sp.fit(open_bed(tmp_path / "x.bed", **options), FIRST.y, LASSO, 0.05)
    assert_allclose(own.coef, fit.coef)
    assert_allclose(own.predict(SECOND.write(tmp_path / "y")), expected(fit))


def test_the_estimators_keep_the_variants(tmp_path):
    bed = FIRST.write(tmp_path / "x")
    model = estimators.SparseRegressor(LASSO, 0.05).fit(bed, FIRST.y)
    assert list(model.feature_names_in_) == list(bed.sid)
    second = SECOND.swapped(ALL).variants(model.fit_.support).write(tmp_path / "y")
    assert_allclose(quietly(model.predict, [second]), expected(model.fit_))


def test_the_scoring_table(fit):
    table, bim = fit.scoring_table(), FIRST.bim.iloc[fit.support]
    assert table.columns.tolist()[:6] == [
        *("rsID", "chr_name", "chr_position", "effect_allele", "other_allele", "effect_weight")
    ]
    assert table.iloc[:, :5].to_numpy().tolist() == bim.to_numpy().tolist()
    assert_allclose(table.effect_weight, fit.coef[fit.support])
    assert_allclose(table.allelefrequency_effect, np.nanmean(FIRST.calls, 0)[fit.support] / 2)


@pytest.mark.parametrize("unknown", ["0", "."])
def test_known_alleles_outrank_an_unknown_one(fit, tmp_path, unknown):
    """A site's second alternative allele, which nobody in this cohort has, is listed first."""
    both = replace(SECOND, calls=np.c_[0 * SECOND.calls, SECOND.calls])
    both.bim = pd.concat([SECOND.bim.assign(allele_1=unknown), SECOND.bim])
    assert_allclose(fit.predict(both.write(tmp_path / "x")), expected(fit))


def test_variants_that_are_alike_in_all_are_paired_in_turn(tmp_path):
    bim = FIRST.bim.iloc[np.arange(P) // 2].assign(sid=".")
    fit = sp.fit(replace(FIRST, bim=bim).write(tmp_path / "x"), FIRST.y, LASSO, 0.05)
    second = replace(SECOND, bim=bim).variants(np.roll(np.arange(P), 2))
    assert_allclose(fit.predict(second.write(tmp_path / "y")), expected(fit))


def test_half_of_an_indel_is_not_on_the_other_strand(tmp_path):
    first = FIRST.described(allele_1="A", allele_2="AT").write(tmp_path / "x")
    second = SECOND.described(allele_1="T", allele_2="AT").write(tmp_path / "y")
    with pytest.raises(ValueError, match="other alleles"):
        sp.fit(first, FIRST.y, LASSO, 0.05).predict(second)


def test_a_file_that_was_written_without_alleles(fit, tmp_path):
    bare = replace(SECOND, bim=SECOND.bim[["sid"]])
    assert_allclose(fit.predict(bare.write(tmp_path / "x")), expected(fit))


def test_a_frame_with_a_files_ids_stands_in_for_it(tmp_path):
    bed = FIRST.described(sid=["."] * 10 + list(FIRST.bim.sid[10:])).write(tmp_path / "x")
    frame, y, age = pd.DataFrame(FIRST.filled(), columns=bed.sid), FIRST.y, np.arange(150) % 7
    fit = sp.fit(bed, y, LASSO, 0.05)
    assert_allclose(fit.refit(frame, y).coef, fit.refit(bed, y).coef, atol=1e-6)
    for parts in (bed, frame), (frame, bed):
        merged = sp.Moments(parts[0], y) + sp.Moments(parts[1], y)
        assert_allclose(merged.mean, frame.mean())
    model = estimators.SparseRegressor(LASSO, 0.05).fit(bed, y)
    assert_allclose(model.predict(frame), model.predict(bed))
    fit = sp.fit(sp.with_covariates(bed, age), y, LASSO, 0.05)
    assert_allclose(*(fit.predict(sp.with_covariates(X, age)) for X in (frame, bed)))


def test_an_estimator_takes_a_frame_that_spells_the_ids_otherwise(tmp_path):
    bed = FIRST.write(tmp_path / "x")
    frame = pd.DataFrame(FIRST.filled(), columns=bed.sid)
    raw = frame.add_suffix("_A")  # as from PLINK's --recode A
    model = estimators.SparseRegressor(LASSO, 0.05).fit(bed, FIRST.y)
    with pytest.warns(UserWarning, match="paired by position"):
        assert_allclose(model.predict(raw), model.predict(bed))
    selector = estimators.StabilitySelector(n_pairs=5, max_false=5, random_state=0)
    kept = selector.fit(bed, FIRST.y).transform(bed)
    with pytest.warns(UserWarning, match="feature names"):
        assert_allclose(selector.transform(raw), kept)
    assert_allclose(selector.transform(frame.iloc[:, ::-1]), kept)


def test_moments_keep_the_alleles_of_their_own_file(fit, tmp_path):
    y, age, second = FIRST.y, np.arange(150) % 7, SECOND.filled(FIRST)
    bed = FIRST.swapped(ALL).variants(np.arange(P)[::-1]).write(tmp_path / "x")
    new = SECOND.write(tmp_path / "y")
    known = fit.refit(FIRST.filled(), y).predict(second)
    assert_allclose(quietly(fit.refit(sp.Moments(bed, y)).predict, new), known, atol=1e-5)
    found, known = (
        sp.fit(sp.Moments(X := sp.with_covariates(x, age), y).update(X, y), LASSO, 0.05, tol=1e-9)
        for x in (bed, FIRST.filled())
    )
    scores = quietly(found.predict, sp.with_covariates(new, age[:50]))
    assert_allclose(scores, known.predict(sp.with_covariates(second, age[:50])), atol=1e-5)
