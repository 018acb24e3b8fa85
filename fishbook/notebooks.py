"""Run notebooks: by hand in JupyterLab, or all the way to store their outputs."""

import json
import os
from pathlib import Path

import nbformat
import zmq
from jupyter_client import KernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

from fishbook.files import as_file, files_in

#: How many notebooks run at once. Each needs a few hundred megabytes.
PROCESSES = min(os.cpu_count() or 1, 4)
#: For kernels whose outputs are kept. A line of progress is no part of a result.
QUIET = {"TQDM_DISABLE": "1"}


def lab(folder: Path, *options: str) -> None:
    """Open JupyterLab on DIR. Further options go to JupyterLab."""
    from jupyterlab.labapp import LabApp

    style = {"static_custom_path": [str(Path(__file__).parent / "lab")]}
    settings = ["--custom-css", f"--ServerApp.tornado_settings={style}"]
    LabApp.launch_instance([str(folder), *settings, *options])


def kernel_config() -> Config:
    """Encrypt what goes to and from a kernel, where Jupyter can. Otherwise it warns."""
    can = hasattr(KernelManager, "transport_encryption") and zmq.has("curve")
    return Config({"KernelManager": {"transport_encryption": "auto"} if can else {}})


def refresh(path: Path) -> None:
    """Execute the notebook PATH, or all those in it, and store the new outputs.

    Cell ids stay, and no timing or version is written, so a notebook whose results are
    the same does not change. One that fails is left as it was.
    """
    found = [file for file in files_in(path) if file.suffix == ".ipynb"]
    if not found:
        raise ValueError(f"there is no notebook in {path}")
    for file in found:
        print(file, flush=True)
        notebook = nbformat.read(file, 4)
        client = NotebookClient(
            notebook, record_timing=False, coalesce_streams=True, config=kernel_config()
        )
        try:
            client.execute(cwd=str(file.parent), env=os.environ | QUIET)
        except CellExecutionError as error:
            raise ValueError(f"{file} failed and is unchanged.\n{error}") from None
        language = {"name": "python", "pygments_lexer": "ipython3"}
        notebook.metadata.language_info = language
        for cell in notebook.cells:
            cell.metadata.pop("execution", None)
        file.write_bytes(as_file(json.loads(nbformat.writes(notebook))))
