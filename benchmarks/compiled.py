"""A copy of the simulator whose busiest modules mypyc has compiled, for long campaigns.

It is for simulated time alone. The recorder and the explorer read the logic's objects, and cannot read compiled ones.
"""

import ast
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import click

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("bench", "centre", "hw", "onboard", "railway", "safelink", "wayside")
_BUSY = {
    "bench": "simulated_ato simulated_nodes simulation",
    "bench/world": "*",
    "centre/logic": "centre geometry holding lineside order peer protection routes traffic train",
    "onboard/ato": "calls curves desk drive follow guard pilot place unit",
    "onboard/vital": "*",
    "railway": "braking path route units",
    "safelink": "answerer caller default_suite endpoint frames networks pair session suite timing watch",
    "wayside/logic": "*",
}
# These hold little but data, or a generic dataclass, which mypyc gets wrong.
_LEFT = ("__init__", "cycle", "faults", "locks", "modes", "schedule", "script")
_MARK = ".compiled"
_LAUNCHER = """#!{python}
import sys

from bench.cli import main

if __name__ == "__main__":
    if sys.argv[1:2] not in (["run"], ["campaign"]) or "--live" in sys.argv:
        print("The compiled copy does only `run` and `campaign`, in simulated time.", file=sys.stderr)
        sys.exit(2)
    print("The logic is compiled with mypyc.")
    main()
"""


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--level", type=click.IntRange(0, 3), default=2, help="Of the C compiler's optimisation.")
def main(folder: Path, level: int) -> None:
    """Make FOLDER/branchline."""
    if not shutil.which(compiler := shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))[0]):
        raise click.ClickException(f"there is no {compiler}; on Debian, install gcc and python3-dev")
    if folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
        raise click.ClickException(f"{folder} holds other files; name a new folder")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / _MARK).touch()
    for package in _PACKAGES:
        shutil.copytree(_ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    found = (path for at, names in _BUSY.items() for name in names.split() for path in folder.glob(f"{at}/{name}.py"))
    modules = sorted(path.relative_to(folder) for path in found if path.stem not in _LEFT)
    for module in modules:
        _set_structs_aside(folder, module)
        _fix_constants(folder / module)
    click.echo(f"Compiling {len(modules)} modules, which takes a few minutes.")
    done = subprocess.run(
        [sys.executable, "-m", "mypyc", "--ignore-missing-imports", *map(str, modules)],
        cwd=folder,
        env=os.environ | {"MYPYC_OPT_LEVEL": str(level), "MYPYC_DEBUG_LEVEL": "0"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise click.ClickException(f"mypyc failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    shutil.rmtree(folder / "build")
    (launcher := folder / "branchline").write_text(_LAUNCHER.format(python=sys.executable), encoding="utf-8")
    launcher.chmod(0o755)


def _set_structs_aside(folder: Path, module: Path) -> None:
    """Compiling a Struct loses the annotations that msgspec decodes by, so each comes from a plain copy instead."""
    source, plain = (folder / module).read_text(encoding="utf-8"), module.with_stem(f"{module.stem}_plain")
    classes = (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef))
    structs = [node for node in classes if any(ast.unparse(base).endswith("Struct") for base in node.bases)]
    if not structs:
        return
    (folder / plain).write_text(f'# mypy: disable-error-code="arg-type,assignment"\n{source}', encoding="utf-8")
    lines, name = source.split("\n"), ".".join(plain.with_suffix("").parts)
    for struct in reversed(structs):
        lines[struct.lineno - 1 : struct.end_lineno] = [f"from {name} import {struct.name} as {struct.name}"]
    (folder / module).write_text("\n".join(lines), encoding="utf-8")


def _fix_constants(module: Path) -> None:
    """mypyc looks a name up at each use, unless it is declared Final."""
    tree = ast.parse(module.read_text(encoding="utf-8"))
    body: list[ast.stmt] = [ast.ImportFrom("typing", [ast.alias("Final")], 0)]
    for node in tree.body:
        pairs = _constants(node.targets[0], node.value) if isinstance(node, ast.Assign) else []
        body += [ast.AnnAssign(name, ast.Name("Final"), value, 1) for name, value in pairs] or [node]
    module.write_text(ast.unparse(ast.Module(body, [])), encoding="utf-8")


def _constants(target: ast.expr, value: ast.expr) -> list[tuple[ast.Name, ast.expr]]:
    """Each name with its value, or nothing if any is not a constant. Final would narrow the type of a text."""
    if any(isinstance(node, ast.Constant) and isinstance(node.value, str) for node in ast.walk(value)):
        return []
    pairs = [(target, value)]
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        pairs = list(zip(target.elts, value.elts, strict=True))
    named = [(name, each) for name, each in pairs if isinstance(name, ast.Name) and name.id.isupper()]
    return named if len(named) == len(pairs) else []


if __name__ == "__main__":
    main()
