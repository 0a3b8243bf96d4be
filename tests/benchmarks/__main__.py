"""Runs the benchmarks named, or all: each is a module here with a `main()` that prints a table."""

import os
import pkgutil
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def main():
    modules = [module.name for module in pkgutil.iter_modules([str(HERE)]) if not module.name.startswith("_")]
    known = [name for name in modules if (HERE / f"{name}.py").is_file() and "\ndef main(" in _source(name)]
    names = sys.argv[1:] or known
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. There are: {', '.join(known)}.")

    # A process each, so that one's memory and warm caches are not the next one's.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    failed = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        command = [sys.executable, "-c", f"from tests.benchmarks.{name} import main; main()"]
        if subprocess.run(command, cwd=HERE.parents[1], env=environment).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"\nDid not finish: {', '.join(failed)}")


def _source(name):
    return (HERE / f"{name}.py").read_text(encoding="utf-8")


main()
