"""BLAS's threads, during and after parallel work."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401
from common.problems import regression
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import sparsepen as sp
from sparsepen._utils.threads import single_threaded_blas


def blas_threads(*_):
    return max((x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"), default=0)


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        if blas_threads() != 2:
            pytest.skip("this BLAS cannot be given two threads")
        yield


@pytest.fixture
def forking_pool():
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("only a forked process inherits a limit")
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        yield pool


def threads_in_folds(**workers):
    X, y = regression(20, 3)
    return sp.cross_validate(X, y, cv=2, lambdas=1, scoring=blas_threads, **workers).fold_errors


def test_blas_has_one_thread_while_folds_run():
    with ThreadPoolExecutor(2) as pool:
        for workers in {"n_jobs": 2}, {"executor": pool}:
            assert_array_equal(threads_in_folds(**workers), 1)
            assert blas_threads() == 2
    assert_array_equal(threads_in_folds(), 2)


def test_the_limit_lasts_until_its_last_holder_leaves_whichever_thread_that_is():
    first, second = single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as other:
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        with pytest.raises(ZeroDivisionError), single_threaded_blas():
            _ = 1 / 0
        assert other.submit(blas_threads).result() == 1
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_pool_gets_its_threads_back(forking_pool):
    assert_array_equal(threads_in_folds(executor=forking_pool), 1)
    assert forking_pool.submit(blas_threads).result() == 2


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_process_that_is_forked_under_the_limit_does_not_keep_it(forking_pool):
    with single_threaded_blas():
        assert forking_pool.submit(blas_threads).result() == 2
