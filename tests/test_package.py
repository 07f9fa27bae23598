import ast
import doctest
import graphlib
import importlib
import inspect
import os
import pty
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from stored.released import public_names

import skresp

PACKAGE = Path(skresp.__file__).parent
LAYERS = """_signal _clock _base preprocessing _heartbeats extraction decomposition
spectral rate tracking regression compose metrics io datasets default features methods
_run model_selection interop plotting _report _cli""".split()  # noqa: SIM905
#: One runs the command line, and the other needs PyTorch.
NOT_IMPORTABLE = {"skresp.__main__", "skresp.default._training.torch_network"}
COMPILE = """
from skresp._signal.extension import _forecast
from skresp.preprocessing import Resample
assert Resample(5, fs=10).transform([[0, 1, 3, 2]]).notnull().all()
print(sum(_forecast.stats.cache_hits.values()))
"""


def python(code, **options):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **options).split()


def import_graph():
    """Return the modules that each of ours imports, at its top or within a function."""
    name_of = {
        file: ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        )
        for file in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in name_of.values()}
    for file, name in name_of.items():
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("skresp"):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in graph else node.module for module in inner}
    return graph


def package_of(module):
    return module.split(".")[1] if "." in module else None


def test_no_import_points_upward_or_runs_in_a_circle():
    graph = import_graph()
    assert {folder.parent.name for folder in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    for module, used in graph.items():
        if (layer := package_of(module)) in LAYERS:
            later = {None, *LAYERS[LAYERS.index(layer) + 1 :]}
            assert not later & set(map(package_of, used)), module
    graphlib.TopologicalSorter(graph).prepare()  # raises if there is a circle


def syntax_nodes():
    for file in PACKAGE.rglob("*.py"):
        yield from ((file, node) for node in ast.walk(ast.parse(file.read_text())))


def imported_by(node):
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [node.module]
    if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
        return [name.value for name in node.args[:1] if isinstance(name, ast.Constant)]
    return []


def test_every_imported_package_is_declared():
    def canonical(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    extras = [extras[name] for name in extras.keys() - {"test", "docs", "bench"}]
    declared = {canonical(line) for lines in (project["dependencies"], *extras) for line in lines}
    imported = {name.split(".")[0] for _, node in syntax_nodes() for name in imported_by(node)}
    assert {"numpy", "lightgbm", "torch"} < imported
    distributions = packages_distributions()
    undeclared = [
        package
        for package in imported - sys.stdlib_module_names - {"skresp"}
        if not declared & set(map(canonical, distributions.get(package, [package])))
    ]
    assert undeclared == []


def test_no_library_code_changes_the_warning_filters():
    """They are process-wide, and ``catch_warnings`` does not restore them under threads."""
    names = ("catch_warnings", "simplefilter", "filterwarnings")
    calls = [
        f"{file.relative_to(PACKAGE)}:{node.lineno}"
        for file, node in syntax_nodes()
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(names)
    ]
    assert calls == []


def test_doctest_finds_every_example():
    for name in skresp.__all__:
        getattr(skresp, name)
    modules = map(importlib.import_module, import_graph().keys() - NOT_IMPORTABLE)
    tests = [test for module in modules for test in doctest.DocTestFinder().find(module)]
    found = {inspect.cleandoc(test.docstring).split("\n")[0] for test in tests if test.examples}
    written = {
        docstring.split("\n")[0]
        for _, node in syntax_nodes()
        if isinstance(node, ast.ClassDef | ast.FunctionDef)
        and ">>> " in (docstring := ast.get_docstring(node) or "")
    }
    assert len(written) > 80
    assert written - found == set()


def test_array_functions_know_no_estimator():
    for file in (PACKAGE / "_signal").glob("*.py"):
        assert not re.search(r"(from|import) (sklearn|pandas|xarray)", file.read_text()), file


def test_no_step_reaches_into_another():
    for file in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Call) and isinstance(method := node.func, ast.Attribute):
                is_private = method.attr[0] == "_" and method.attr[1] != "_"
                own = ast.unparse(method.value) in ("self", "cls", "super()")
                assert own or not is_private or method.attr in ("_asdict", "_replace"), (
                    file,
                    method.attr,
                )


def test_released_names_keep_their_parameters():
    today = public_names()
    lines = (Path(__file__).parent / "stored" / "released.txt").read_text().splitlines()
    assert len(lines) > 200
    for name, *released in map(str.split, lines):
        now = [word.lstrip("*") for word in today[name]]
        positional = [word for word in today[name] if word[0] != "*"]
        for i, word in enumerate(released):
            # A required parameter may gain a default.
            old = word.lstrip("*")
            fits = [n for n in now if old in (n, n.split("=")[0])]
            assert fits, (name, word)
            assert word[0] == "*" or positional[i : i + 1] == fits, (name, word)
        known = {word.lstrip("*").split("=")[0] for word in released}
        added = [word for word in now if word.split("=")[0] not in known]
        assert all("=" in word or word[0] == "-" or word == "params" for word in added), name


@pytest.mark.slow
@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_and_only_on_a_terminal(tmp_path, terminal):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}

    def notices():
        reader, writer = pty.openpty() if terminal else os.pipe()
        out = python(COMPILE + "import gc; print(gc.isenabled())", env=environment, stderr=writer)
        assert out[-1] == "True"
        os.write(writer, b".")
        said = os.read(reader, 10_000)
        os.close(reader), os.close(writer)
        return said.count(b"compiling")

    assert (notices(), notices()) == (int(terminal), 0)


@pytest.mark.slow
def test_the_run_that_compiles_gives_the_same_as_later_ones(tmp_path):
    # FastICA would blow the last digit up to another rate.
    code = """import skresp
x = skresp.datasets.make_recording(duration=32, random_state=0).signal
print(*skresp.make_method("ceemd-ica-nmf", 125)[:2].transform([x]).values[0, ::100].tolist())"""
    first, second = (
        python(code, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}) for _ in range(2)
    )
    assert len(set(first)) == 40
    assert first == second


@pytest.mark.slow
def test_heavy_packages_load_on_first_use():
    loaded = "; print(*{name.split('.')[0] for name in sys.modules})"
    assert not {"numpy", "sklearn"} & set(python("import sys, skresp" + loaded))
    heavy = {"torch", "emd", "optuna", "sktime", "lightgbm", "matplotlib", "wfdb", "h5py", "pooch"}
    assert not heavy & set(python("import sys, skresp; skresp.make_method('hgt')" + loaded))


@pytest.mark.slow
def test_a_second_process_does_not_compile_even_if_the_install_is_read_only(tmp_path):
    copy = shutil.copytree(
        PACKAGE, tmp_path / "skresp", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [copy, *filter(Path.is_dir, copy.iterdir())]:
        (folder / "__pycache__").touch()  # a file in the folder's place stops root too

    def cache_hits(home):
        environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(home)}
        environment.pop("NUMBA_CACHE_DIR", None)
        return python(COMPILE, cwd=tmp_path, env=environment)[0]

    assert [cache_hits(tmp_path / "home") for _ in range(2)] == ["0", "1"]
    assert cache_hits(copy / "__pycache__") == "0"  # nowhere to write at all


ESTIMATE = """import skresp
x = skresp.datasets.make_recording(duration=32, fs=50, rate=14, random_state=0).signal
print(*(skresp.estimate(x, 50, method=m)["rate"][0] for m in ("auto", "hht-emd", "wsst-peak")))"""


@pytest.mark.slow
def test_it_runs_without_compiling(capsys):
    uncompiled = python(ESTIMATE, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    exec(ESTIMATE, {})
    compiled = map(float, capsys.readouterr().out.split())
    assert list(map(float, uncompiled)) == pytest.approx(list(compiled), abs=0.01)
