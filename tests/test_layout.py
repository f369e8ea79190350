"""The rules of docs/development.md."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import tfbias

ROOT = Path(__file__).parents[1]
LAYERS = [
    *["__main__", "cli", "__init__", "documents", "evaluation", "export", "recognizer", "live"],
    *["models", "recovery", "decoders", "search", "matching", "wfst", "lm", "audio", "text"],
    *["runtime", "results", "options", "errors", "moved", "version"],
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in (ROOT / "tfbias").rglob("*.py")}


def imported_by(path):
    """Every module that a file names, inside functions and under `TYPE_CHECKING` too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (member if member in MODULES else node.module for member in members)


IMPORTS = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
IMPORTS["tfbias"] |= set(imported_by(ROOT / "tfbias/__init__.pyi"))


def depth_of(module):
    return LAYERS.index([*module.split("."), "__init__"][1])


def run_python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr


def test_imports_point_down():
    pairs = [(user, used) for user, all_used in IMPORTS.items() for used in all_used]
    assert ("tfbias.search.pruning", "tfbias.matching.matcher") in pairs
    assert [(user, used) for user, used in pairs if depth_of(used) < depth_of(user)] == []


def test_there_is_no_cycle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_only_its_own_folder_knows_a_model():
    for model in (f"tfbias.models.{name}" for name in ("wav2vec2", "whisper", "parakeet")):
        users = {user for user, used in IMPORTS.items() if any(model in name for name in used)}
        assert users and [user for user in users if not user.startswith(model)] == []


def test_recipes_do_not_import_benchmarks():
    used = {name for path in (ROOT / "recipes").rglob("*.py") for name in imported_by(path)}
    assert "tfbias" in used and [name for name in used if name.startswith("benchmarks")] == []


def test_one_file_imports_tensorflows_private_modules():
    users = [n for n, p in MODULES.items() if any("tensorflow." in m for m in imported_by(p))]
    assert users == ["tfbias.runtime.internals"]


def test_importing_changes_no_flag():
    run_python(f"""
import gc, importlib, os, sys
import tfbias
assert "tensorflow" not in sys.modules
import huggingface_hub.utils, keras, tensorflow as tf

def flags():
    settings = tf.config.optimizer.get_jit(), tf.config.optimizer.get_experimental_options()
    return dict(os.environ), gc.get_threshold(), tf.get_logger().level, settings

before = flags()
for name in {sorted(MODULES)}:
    importlib.import_module(name)
assert flags() == before
""")


def test_a_type_checker_sees_each_public_name(tmp_path):
    lines = ["import tfbias", *(f"reveal_type(tfbias.{name})" for name in tfbias.__all__)]
    (tmp_path / "program.py").write_text("\n".join([*lines, "tfbias.Recogniser"]))
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    said = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stdout
    assert said.count('Revealed type is "def (') + said.count('is "def [') == len(tfbias.__all__)
    assert 'no attribute "Recogniser"' in said
