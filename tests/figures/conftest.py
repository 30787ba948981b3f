import pytest

from figures.storage import manifest, paths
from tests.figures.regression import quick_context


@pytest.fixture(scope="session")
def cached_runs(tmp_path_factory, compilation_cache):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture
def context(tmp_path, cached_runs):
    return quick_context(tmp_path, cached_runs)


@pytest.fixture
def shipped_runs(tmp_path, monkeypatch, compilation_cache):
    """Their folder. Stored runs go to a scratch one instead, which begins with none."""
    shipped = paths.RUNS
    for name in ("RUNS", "MANIFEST"):
        monkeypatch.setattr(paths, name, tmp_path / "store" / getattr(paths, name).name)
    paths.RUNS.mkdir(parents=True)
    manifest.add([])
    return shipped
