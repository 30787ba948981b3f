import os

import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow or slowest")
    parser.addoption("--jostle", type=int, metavar="N", help="move the Gaussians as other rounding would, by seed N")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: skipped unless --slow is given, as it is in CI")
    config.addinivalue_line("markers", "slowest: likewise, but too long for CI")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"slow", "slowest"} & {mark.name for mark in item.iter_markers()} and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="slow: run with --slow"))


@pytest.fixture(scope="session", autouse=True)
def jostle(request):
    """A chaotic run blows rounding up until it is another run. No test may notice, so this does it on purpose."""
    if (seed := request.config.getoption("--jostle")) is None:
        yield
        return
    import numpy as np

    from vmgcore._engine.setup import Setup

    sound = Setup.companions

    def companions(self, *arguments):
        new = sound(self, *arguments)
        return new * (1 + 1e-6 * np.random.default_rng(seed).normal(size=new.shape))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Setup, "companions", companions)
        yield


@pytest.fixture(scope="session")
def compilation_cache(request, tmp_path_factory):
    """Compiling is most of the engine's test time, so compiled code is kept in pytest's own ignored cache."""
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    cache = getattr(request.config, "cache", None)
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR") or (
        cache.mkdir("jax") if cache else tmp_path_factory.mktemp("jax")
    )
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    reset_cache()
    return str(folder)
