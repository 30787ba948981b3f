"""What the project needs of its surroundings: a sound compiler, and a container's true limits."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import jax
import jaxlib
import numpy as np
import pytest
from packaging.requirements import Requirement

from figures.harness import pool
from vmgcore import _checks
from vmgcore._engine import compiling

ROOT = Path(__file__).parents[1]
DECLARED = {
    requirement.name: requirement.specifier
    for requirement in map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
}


def test_compiled_sums_are_right_at_a_size_that_an_unsound_jaxlib_gets_wrong():
    rows = np.zeros((16_385, 3))
    rows[:, 0] = np.arange(len(rows))
    squares = compiling.jit(jax.vmap(lambda row: ((jax.numpy.eye(3) @ row) ** 2).sum()))(rows)
    np.testing.assert_array_equal(squares, rows[:, 0] ** 2)


@pytest.mark.parametrize("version", compiling.UNSOUND_JAXLIBS)
def test_an_unsound_jaxlib_is_neither_installed_nor_left_unguarded(version):
    assert version not in DECLARED["jaxlib"]
    assert f"jaxlib=={version}" not in (ROOT / "requirements.txt").read_text()
    with pytest.warns(RuntimeWarning, match=f"jaxlib {version} miscompiles"):
        options = compiling.compiler_options(version, "cpu")
    assert jax.jit(lambda x: x + 1, compiler_options=options)(1.0) == 2, f"jaxlib {jaxlib.__version__} refuses it"


@pytest.mark.parametrize("version", [jaxlib.__version__, *compiling.UNSOUND_JAXLIBS])
def test_a_gpus_compiler_gets_none_of_the_processors_options(version):
    assert compiling.compiler_options(version, "gpu") == {}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only our own use of JAX is seen")
@pytest.mark.parametrize(
    ("before", "after", "is_refused"),
    [
        ("jax.numpy.ones(1).sum()", "", True),
        ("jax.devices()", "", True),
        ("import vmgcore._engine.compiling as early; early.require_sound_jax()", "", True),
        ("import vmgcore._engine.moving", "", False),
        ("", "jax.numpy.ones(1).sum()", False),
    ],
)
def test_a_fork_is_refused_just_if_jax_had_started_however_late_the_import(before, after, is_refused):
    program = f"""
import os, signal, sys, jax
{before}
if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
signal.alarm(60)
{after}
from vmgcore._engine.compiling import require_sound_jax
try:
    require_sound_jax()
except RuntimeError as error:
    print(error, file=sys.stderr, flush=True)
    os._exit(1)  # as a pool's workers do, since JAX's own exit can hang here
jax.numpy.ones(2).sum().block_until_ready()
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=ROOT)
    assert (run.returncode, bool(re.search('forked.*"spawn"', run.stderr))) == (is_refused, is_refused), run.stderr


def test_the_pins_meet_the_declared_bounds():
    pins = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    assert [name for name, allowed in DECLARED.items() if pins[name] not in allowed] == []


def test_the_declared_packages_are_those_that_are_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    optional = {Requirement(line).name for lines in project["optional-dependencies"].values() for line in lines}
    imported = set()
    for file in [*(ROOT / "vmgcore").rglob("*.py"), *(ROOT / "figures").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            imported |= {name.split(".")[0] for name in names}
    of_extras = optional | {"distributed", "nbformat", "nbclient", "jupyter_client", "xdist"}  # the extras bring these
    assert imported - set(sys.stdlib_module_names) - of_extras == set(DECLARED)


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Write these files into a mock of the kernel's control groups, of which this process is in job/step."""

    def write(files):
        for name, text in {"own": "0::/job/step\n", **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    for module in (pool, _checks):
        monkeypatch.setattr(module, "CGROUPS", tmp_path)
        monkeypatch.setattr(module, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(pool.os, "sched_getaffinity", lambda _: range(64), raising=False)
    return write


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu.max": "800000 100000\n", "job/cpu.max": "300000 100000\n"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_the_default_number_of_jobs_follows_the_quota(container, files, cores):
    container(files)
    assert pool.cores() == cores


@pytest.mark.parametrize("file", ["memory.max", "job/memory.max", "memory/job/step/memory.limit_in_bytes"])
def test_the_memory_check_follows_the_limit(container, file):
    container({"job/step/memory.max": "max\n"})
    _checks.fits_in_memory(2**28, "This", "")
    container({file: f"{2**28}\n"})
    with pytest.raises(MemoryError, match=r"has 0\.25 GiB"):
        _checks.fits_in_memory(2**28, "This", "")


LAYERS = {
    "figures": [
        "storage",
        "exact",
        "runs",
        "harness",
        "analysis",
        "lattice",
        "ring",
        "one_mode",
        "transition",
        "supplement",
    ],
}
# Runs of format 1 become those of the lattice's and the ring's plans.
UPWARD = {
    ("analysis", "older_runs.py", "lattice"),
    ("analysis", "older_runs.py", "ring"),
}


@pytest.mark.parametrize("package", LAYERS)
def test_no_import_runs_upward_and_the_exact_solvers_owe_nothing_to_the_engine(package):
    layers = LAYERS[package]
    for height, layer in enumerate(layers):
        for file in [*(ROOT / package).glob(f"{layer}.py"), *(ROOT / package / layer).rglob("*.py")]:
            depth = len(file.relative_to(ROOT / package).parts)
            tree = ast.parse(file.read_bytes())
            for node in ast.walk(tree):
                if isinstance(node, ast.ImportFrom) and node.level == depth:
                    reached = (node.module or node.names[0].name).split(".")[0]
                    is_listed = (layer, file.name, reached) in UPWARD
                    assert reached in layers[: height + 1] or is_listed, file
            text = file.read_text(encoding="utf-8").replace("vmgcore._solver.lattice.core", "")
            assert layer not in ("exact", "transition") or "vmgcore" not in text, file
