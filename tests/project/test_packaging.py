import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("pipeline", "stages", "schemas")


def sources(package):
    return [
        path for path in (ROOT / package).rglob("*") if path.is_file() and "__pycache__" not in path.parts
    ]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    for package in PACKAGES:
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(folder.glob("dist/*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_file_and_no_bare_package(wheel):
    expected = {
        f"seastack/{path.relative_to(ROOT).as_posix()}" for package in PACKAGES for path in sources(package)
    }
    assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def test_the_wheel_runs_from_any_folder(wheel, simulated, tmp_path):
    wheel.extractall(tmp_path / "site")
    (tmp_path / "site/seastack/__init__.py").touch()  # or the editable install would answer in its place
    script = "import seastack.pipeline.cli as cli; print(cli.__file__); cli.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", simulated / "survey.toml", "-o", "out", "--workers", "1"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert (tmp_path / "out/report/index.html").is_file()


@pytest.mark.parametrize("package", ["stages", "schemas"])
def test_imports_run_one_way(package):
    for path in (path for path in sources(package) if path.suffix == ".py"):
        depth = len(path.relative_to(ROOT / package).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level <= depth and not (node.module or "").startswith("seastack"), path


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "pyarrow"}),
        (["run", "{survey}", "-o", "out", "--workers", "1"], {"pandas", "obspy", "empymod"}),
    ],
)
def test_commands_import_only_what_they_use(arguments, unwanted, simulated, tmp_path):
    script = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from seastack.pipeline.cli import main; main()"
    )
    arguments = [one.format(survey=simulated / "survey.toml") for one in arguments]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.splitlines()[-1].split())
    assert "click" in loaded
    assert not unwanted & loaded
