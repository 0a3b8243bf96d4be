"""Installs the wheel, and the last commit by its git URL, outside the checkout, and runs each."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.plants import example, simulated, write_record
from tests.servers import wait_for
from tests.service import Aerotwin
from tests.shared import ROOT


def check(folder, requirement):
    """The second install reuses the first one's dependencies, but none of its files or compiled kernels."""
    pip, command = folder / "venv/bin/pip", folder / "venv/bin/aerotwin"
    subprocess.run([pip, "uninstall", "--quiet", "--yes", "aerotwin"], check=True, capture_output=True)
    subprocess.run([pip, "install", "--quiet", "--no-compile", "--disable-pip-version-check", requirement], check=True)
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    demo, start = Aerotwin(folder, "demo"), time.monotonic()
    demo.command[:3] = [str(command)]
    with demo:
        wait_for(lambda: "tags" in demo.get("/api/plants/demo/forecast"), "the demo's first forecast", 180)
        print(f"{requirement}: the demo's first forecast came {time.monotonic() - start:.0f} s after a cold start")
    subprocess.run([command, "replay", "box", "record.csv", "--out", "out"], check=True)
    assert "data:image/png" in (folder / "out/report.html").read_text("utf-8")
    (folder / "out/report.html").unlink()


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_record(folder / "record.csv", simulated(example("box"), 6)[0])
        subprocess.run(
            [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True, capture_output=True
        )
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        os.chdir(folder)
        os.environ.pop("PYTHONPATH", None)
        for requirement in (str(next(folder.glob("*.whl"))), f"git+{ROOT.as_uri()}"):
            check(folder, requirement)


main()
