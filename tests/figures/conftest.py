import pytest

from tests.figures.regression import quick_context


@pytest.fixture(scope="session")
def cached_runs(tmp_path_factory, compilation_cache):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture
def context(tmp_path, cached_runs):
    return quick_context(tmp_path, cached_runs)
