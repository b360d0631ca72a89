"""Run every notebook, each in an empty folder: `python notebooks/run.py [FOLDER]`.

It fails if a notebook fails, takes over two minutes, or is stored with outputs. With FOLDER, copies
that hold the outputs are written there.
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

LIMIT_SECONDS = 120


def run(path: Path, keep: Path | None) -> None:
    notebook = nbformat.read(path, as_version=4)
    if any(cell.get("outputs") for cell in notebook.cells):
        sys.exit(f"{path.name} is stored with outputs. Clear them.")
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=LIMIT_SECONDS).execute(cwd=folder)
    seconds = time.monotonic() - started
    print(f"{path.name}: {seconds:.0f} s", flush=True)
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        nbformat.write(notebook, keep / path.name)
    if seconds > LIMIT_SECONDS:
        sys.exit(f"{path.name} took more than {LIMIT_SECONDS} s.")


if __name__ == "__main__":
    for each in sorted(Path(__file__).parent.glob("*.ipynb")):
        run(each, Path(sys.argv[1]) if len(sys.argv) > 1 else None)
