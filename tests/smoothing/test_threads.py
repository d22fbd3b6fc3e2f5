import pytest

from sojourn.smoothing.threads import _LAPACK, one_thread


@pytest.mark.skipif(not hasattr(_LAPACK, "scipy_openblas_get_num_threads"), reason="needs SciPy's own OpenBLAS")
def test_openblas_gets_its_threads_back():
    before = _LAPACK.scipy_openblas_get_num_threads()
    with one_thread():
        assert _LAPACK.scipy_openblas_get_num_threads() == 1
    assert _LAPACK.scipy_openblas_get_num_threads() == before
