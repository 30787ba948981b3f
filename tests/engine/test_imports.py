"""Who may import whom, wherever in a file the import stands, and what each kind of run loads."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FILES = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in (ROOT / "vmgcore").rglob("*.py")}
SHARED = {"_checks", "_habits", "_arrays", "_gaussians", "models", "_model", "_state"}


def imported_by(module):
    """The library's modules, but for those that only a type checker imports."""
    tree = ast.parse(FILES[module].read_bytes())
    tree.body = [x for x in tree.body if not (isinstance(x, ast.If) and ast.unparse(x.test) == "TYPE_CHECKING")]
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join(module.split(".")[: -node.level] + ([node.module] if node.module else []))
            found |= {base, *(f"{base}.{alias.name}" for alias in node.names)} & set(FILES)
    return found


IMPORTS = {module: imported_by(module) for module in FILES}


def parts_reached_from(prefix, depth):
    names = [name.split(".") for module in IMPORTS if module.startswith(prefix) for name in IMPORTS[module]]
    assert names
    return {name[depth] for name in names if name[:depth] == prefix.split(".")[:depth]}


def test_no_import_runs_in_a_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(FILES)


@pytest.mark.parametrize(
    ("part", "allowed"),
    [("_model", SHARED - {"_state"}), ("_state", SHARED), ("_engine", {*SHARED, "paper"}), ("_solver", SHARED)],
)
def test_the_engine_and_the_solver_meet_only_in_what_they_share(part, allowed):
    assert parts_reached_from(f"vmgcore.{part}.", depth=1) <= {part, *allowed}


def test_no_method_of_the_solver_imports_another():
    folders = {file.parent.name for file in (ROOT / "vmgcore/_solver").glob("*/__init__.py")}
    for folder in folders:
        assert parts_reached_from(f"vmgcore._solver.{folder}.", depth=2) & folders <= {folder, "linear"}


def loaded_by(program):
    listing = "import sys; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", f"{program}\n{listing}"], capture_output=True, text=True, cwd=ROOT)
    assert not run.returncode, run.stderr
    return set(run.stdout.split())


def test_the_solver_loads_no_jax():
    loaded = loaded_by("""
import importlib, pkgutil, numpy as np, vmgcore as vmg, vmgcore._solver as solver
for module in pkgutil.walk_packages(solver.__path__, "vmgcore._solver."):
    importlib.import_module(module.name)
(a,) = vmg.modes(1)
H = a.dag() ** 2 * a**2 + a + a.dag()
state = vmg.from_dict(vmg.steadystate(H, [a]).to_dict())
vmg.mesolve([H, [a.dag() * a, np.cos]], vmg.tensor(state), [0, 1], [a], vmg.parity())
vmg.gap(H, [a]), vmg.covariance(state), vmg.purity(vmg.cat(1))
""")
    assert "vmgcore._solver.numbers.state" in loaded and "jax" not in loaded


def test_the_papers_lattice_run_loads_few_lines_none_of_the_solver_and_no_private_part_of_jax():
    loaded = loaded_by("""
import vmgcore as vmg
model = vmg.models.bose_hubbard((5, 5), delta=-20, U=40, J=20, G=1, gamma=1, eta=1)
vmg.mesolve(model, vmg.vacuum(25), [0], e_ops=vmg.parity(), ansatz="squeezed", gaussians=4, options={"check": False})
""")
    texts = [
        file.read_text(encoding="utf-8") for name, file in FILES.items() if name.removesuffix(".__init__") in loaded
    ]
    assert "vmgcore._engine.core.woodbury" in loaded and "vmgcore._solver" not in loaded
    assert not any("jax._src" in text for text in texts)
    assert sum(text.count("\n") for text in texts) <= 5300
