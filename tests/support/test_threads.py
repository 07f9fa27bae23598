import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

from skresp import make_method
from skresp._base.threads import in_threads, one_blas_thread
from skresp.datasets import make_recording


def test_items_run_at_the_same_time_and_keep_their_order():
    both = threading.Barrier(2, timeout=30)
    assert in_threads(lambda i: (both.wait(), i)[1], range(6), n_jobs=2) == list(range(6))


def test_the_default_obeys_the_limit_on_blas_and_nested_calls_start_no_more():
    def own(_):
        return threading.get_ident()

    with threadpool_limits(1):
        assert set(in_threads(own, range(4))) == {own(0)}
    nested = in_threads(lambda _: {own(0), *in_threads(own, range(4), 2)}, range(2), 2)
    assert [len(threads) for threads in nested] == [1, 1]


def test_an_error_leaves_blas_as_it_was():
    with threadpool_limits(2):
        before = threadpool_info()
        with pytest.raises(ZeroDivisionError):
            in_threads(lambda i: 1 / i, range(4), 2)
        assert threadpool_info() == before


def test_blas_is_held_until_the_last_of_overlapping_calls_ends():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        before, first, second = threads(), one_blas_thread(), one_blas_thread()
        assert first.__enter__() == second.__enter__()
        first.__exit__(None, None, None)
        assert 1 in threads()
        second.__exit__(None, None, None)
        assert threads() == before


@pytest.mark.parametrize("n_rows", [1, 3])
def test_threads_change_no_digit_of_the_default(n_rows):
    X = np.reshape(make_recording(duration=900, fs=50, random_state=0).signal, (n_rows, -1))
    tracks = [
        make_method("breathnet", 50, localsurrogates__n_jobs=n, breathnet__n_jobs=n).transform(X)
        for n in (1, 2)
    ]
    assert_array_equal(*tracks)
