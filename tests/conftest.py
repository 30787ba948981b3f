import os

import pytest


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: skipped unless --slow is given")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="slow: run with --slow"))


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
