import pytest

from tests.figures.regression import Uncached


@pytest.fixture
def context(compilation_cache):
    return Uncached()
