"""Rules for kernels that numba does not check, and whose breach would crash the process."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PARTS = {"inner", "apart"}


def decorators(node):
    return {getattr(each, "id", "") for each in getattr(node, "decorator_list", ())}


@pytest.fixture(scope="module")
def modules():
    texts = {path: path.read_text(encoding="utf-8") for path in (ROOT / "models").rglob("*.py")}
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): (text, ast.parse(text)) for path, text in texts.items()
    }


def uses(modules, compiled):
    """(user, home, name) for each name that is read in compiled functions, or else outside them."""
    for module, (_, tree) in modules.items():
        homes = {
            each.name: node.module for node in tree.body if isinstance(node, ast.ImportFrom) for each in node.names
        }
        for node in tree.body:
            if bool(decorators(node) & {"kernel", *PARTS}) == compiled:
                for part in node.body if compiled else [node]:
                    names = (each.id for each in ast.walk(part) if isinstance(each, ast.Name))
                    yield from ((module, homes.get(name, module), name) for name in names)


def test_all_that_is_compiled_into_a_kernel_counts_for_the_key_of_its_cache(modules):
    def counts(home, user):
        same_folder = home.rpartition(".")[0] == user.rpartition(".")[0]
        return home == "models.lanes" or (same_folder and "models.compiling" in modules[home][0])

    used = [(user, home, name) for user, home, name in uses(modules, compiled=True) if home in modules]
    assert len(used) > 100
    assert not {(user, name) for user, home, name in used if not counts(home, user)}


def test_python_never_calls_a_part_of_a_kernel(modules):
    parts = {(home, node.name) for home, (_, tree) in modules.items() for node in tree.body if decorators(node) & PARTS}
    assert len(parts) > 20
    assert not parts & {(home, name) for _, home, name in uses(modules, compiled=False)}
