"""The public interface stays as recorded in public.txt, and the layers import only downwards."""

import ast
import dataclasses
import enum
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hifoopy as hf

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "hifoopy"
PUBLIC = [hf, hf.measures, hf.nonsmooth, hf.plot, hf.problems]
# A part may import those of later rows only.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"plot", "_api"},
    {"files", "problems"},
    {"results"},
    {"search"},
    {"surrogates"},
    {"problem"},
    {"goals"},
    {"structures"},
    {"classical"},
    {"measures", "nonsmooth"},
    {"systems"},
    {"_compile", "_parallel"},
    {"_arrays", "_clock"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}
# Users get these, or name them as a setting, but never call them.
NOT_CALLED = {"Result", "Expression", "ExactPenalty", "StayFeasible", "LimitedMemory"}
INTERNAL = {"changed", "picked", "rewired"}  # what the library asks of every kind of plant


def signature_of(function):
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"<class '[\w.]*\.(\w+)'>", r"\1", text)  # where a class lives is not public


def interface_of(name, thing):
    if isinstance(thing, enum.EnumMeta):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in thing)
    elif callable(thing) and getattr(thing, "__name__", "Expression") not in NOT_CALLED:
        yield name + signature_of(thing)
    else:
        yield name
    if thing is hf.Plant or thing is hf.Result:
        members = {name for kind in thing.__mro__ for name in (*vars(kind), *inspect.get_annotations(kind))} - INTERNAL
        yield from (f"{name}.{member}" for member in sorted(members) if not member.startswith("_"))
    if thing is hf.Plant:
        yield f"{name}.from_statespace{signature_of(thing.from_statespace)}"
    if thing is hf.nonsmooth.METHODS:
        yield from (f"{name}[{method!r}]" for method in thing)


def interface():
    for module in PUBLIC:
        for name in sorted(module.__all__):
            thing, whole = getattr(module, name), f"{module.__name__}.{name}"
            if module is not hf and getattr(hf, name, None) is thing:
                yield f"{whole} is hifoopy.{name}"
            else:
                yield from interface_of(whole, thing)


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        for package, part, *_ in (f"{name}.".split(".") for name in names):
            if package == "hifoopy" and part != "__version__":
                yield part if part in DEPTH else "_api"  # the top-level names reach as high as that


def test_the_interface_is_as_recorded():
    """Programs rely on every recorded line. Add lines, or optional arguments at their ends; remove nothing."""
    assert list(interface()) == Path(__file__).with_name("public.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_the_manual_names_everything_public(module):
    sections = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")
    own = next(section for section in sections if section.startswith(f"`{module.__name__}`"))
    named = {*re.findall(r"`(\w+)", own), *re.findall(r"^`hifoopy\.(\w+)`", "\n".join(sections), re.MULTILINE)}
    repeated = {name for name in module.__all__ if module is not hf and getattr(hf, name, 0) is getattr(module, name)}
    assert set(module.__all__) - named - repeated == set()


def test_the_manual_names_every_attribute_of_a_result():
    page = (ROOT / "docs" / "running.md").read_text(encoding="utf-8")
    members = {*dir(hf.Result), *(field.name for field in dataclasses.fields(hf.Result))}
    assert {name for name in members if not name.startswith("_") and f"{name}`" not in page} == set()


def test_type_checkers_see_the_names_that_load_lazily():
    stub = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    seen = {
        alias.asname: getattr(importlib.import_module(node.module), alias.name)
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    assert seen == {name: getattr(hf, name) for name in hf.__all__}


def test_imports_point_down():
    paths = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    upward = [
        f"{path.relative_to(ROOT)} imports {part}"
        for path in paths
        for own in [path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for part in imported_parts(path)
        if part != own and DEPTH[part] <= DEPTH[own]
    ]
    assert upward == []


def test_no_modules_import_each_other():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        name: {each for each in imported_modules(path, paths) if each != "hifoopy"} for name, path in paths.items()
    }
    graphlib.TopologicalSorter(graph).prepare()


def imported_modules(path, known):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (
                whole if (whole := f"{node.module}.{alias.name}") in known else node.module for alias in node.names
            )


def test_optimising_and_designing_import_neither_control_nor_matplotlib():
    code = (
        "import sys, hifoopy as hf; hf.optimize(abs, 1.0); hf.design(hf.Plant(-1, 1, 1, 1, 1, D12=1), starts=1); "
        "print(sorted({'control', 'matplotlib'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=ROOT)
    assert run.stdout.strip() == "[]"
