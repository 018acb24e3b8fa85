"""Carry fishlib to where homework is done and marked, since it is not on PyPI.

Neither pack holds the book or the assignments' solutions.
"""

import base64
import io
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from fishbook.files import files_in

PACKAGES = Path(__file__).parents[2]
OTTER = "otter-grader>=7,<8"
#: What students use besides fishlib's own requirements.
FOR_STUDENTS = ["matplotlib", "sympy"]
SETUP = '''\
# @title Run this cell first. It sets up the checks, and installs what is missing.
def set_up(pack):
    """Unpack the checks, and the book's library if you do not have it."""
    import base64
    import importlib
    import io
    import subprocess
    import sys
    import tempfile
    import zipfile
    from importlib.util import find_spec

    def lacks(name):  # a plain folder of that name is not the package
        return not getattr(find_spec(name), "origin", None)

    folder = tempfile.mkdtemp()
    zipfile.ZipFile(io.BytesIO(base64.b64decode(pack))).extractall(folder)
    needed = [name for name in {for_students!r} if lacks(name)]
    if lacks("otter"):
        needed.append({otter!r})
    if lacks("fishlib"):
        needed += {requirements!r}
        sys.path.append(folder)
    if needed:
        print("Installing. This takes a minute or two.")
        pip = [sys.executable, "-m", "pip", "install", "--quiet", *needed]
        done = subprocess.run(pip, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError("The installation failed. " + done.stderr)
        importlib.invalidate_caches()

    import otter

    return otter.Notebook(tests_dir=folder + "/checks")


grader = set_up("{pack}")'''


def setup_cell(tests: Mapping[str, str]) -> str:
    """The code that makes a notebook complete in itself, given otter's tests by name.

    Otter would read the tests from the notebook's file. It cannot do that on Colab, or
    once the file is renamed.
    """
    checks = {f"checks/{name}.py": test.encode() for name, test in tests.items()}
    pack = base64.b64encode(_zipped({**_code_of("fishlib"), **checks})).decode()
    return SETUP.format(
        for_students=FOR_STUDENTS, otter=OTTER, requirements=_requirements(), pack=pack
    )


def wheel() -> tuple[str, bytes]:
    """The name and the content of a wheel that can run and mark a homework."""
    version = metadata.version("fishlib")
    needs = [*_requirements(), *FOR_STUDENTS, "psutil"]
    about = ["Metadata-Version: 2.1", "Name: fishlib", f"Version: {version}"]
    kind = ["Wheel-Version: 1.0", "Root-Is-Purelib: true", "Tag: py3-none-any"]
    info = f"fishlib-{version}.dist-info"
    files = _code_of("fishlib") | _code_of("fishbook")
    files[f"{info}/METADATA"] = _lines(about + [f"Requires-Dist: {n}" for n in needs])
    files[f"{info}/WHEEL"] = _lines(kind)
    listed = [*files, f"{info}/RECORD"]
    files[f"{info}/RECORD"] = _lines([f"{name},," for name in listed])
    return f"fishlib-{version}-py3-none-any.whl", _zipped(files)


def _requirements() -> list[str]:
    return [need for need in metadata.requires("fishlib") or [] if "extra" not in need]


def _code_of(package: str) -> dict[str, bytes]:
    paths = [path.relative_to(PACKAGES) for path in files_in(PACKAGES / package)]
    return {
        path.as_posix(): (PACKAGES / path).read_bytes()
        for path in paths
        if path.suffix in (".py", ".toml") and "_sources" not in path.parts
    }


def _lines(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(ZipInfo(name), data, ZIP_DEFLATED)  # without today's date
    return content.getvalue()
