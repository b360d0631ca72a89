"""Each run is a process of its own, on a copy of the package, with a method of few kernels."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import metalearn
from tests.support.series import noisy_frame

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it relies on POSIX folders")


@pytest.fixture
def site(tmp_path):
    """A read-only install, and a home that not even root can write to, as it is a file."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(metalearn.__file__).parent, tmp_path / "site/metalearn", ignore=ignored)
    noisy_frame(2).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "home").touch()
    (tmp_path / "temp").mkdir()
    subprocess.run(["chmod", "-R", "a-w", tmp_path / "site"], check=True)
    yield tmp_path
    subprocess.run(["chmod", "-R", "u+w", tmp_path / "site"], check=True)


def forecast(site, *flags, **options):
    folders = {"PYTHONPATH": site / "site", "HOME": site / "home", "TMPDIR": site / "temp"}
    command = "-B -m metalearn forecast data.csv --horizon 4 --season-length 4 --method naive2"
    command = [sys.executable, *command.split(), *flags]
    done = subprocess.run(command, cwd=site, env=folders, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.splitlines()) == 9
    return done


def cut_short(data):
    return data[:40]


def zeroed(data):
    """A block of the machine code, which comes first. The pickle around it stays sound."""
    return data[:512] + bytes(1024) + data[1536:]


def test_a_read_only_install_compiles_once_and_recovers_from_damage(site):
    installed = set((site / "site").rglob("*"))
    first, second = forecast(site), forecast(site)
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert set((site / "site").rglob("*")) == installed

    for pattern, damage in (("*.nbc", zeroed), ("*.nbc", cut_short), ("*.nbi", cut_short)):
        for file in (site / "temp").rglob(pattern):
            file.write_bytes(damage(file.read_bytes()))
        mended = forecast(site)
        assert "Compiling" in mended.stderr
        assert first.stdout == second.stdout == mended.stdout
    assert "Compiling" not in forecast(site).stderr


def test_with_nowhere_to_keep_kernels_it_runs_and_says_what_to_set(site):
    (site / "temp" / f"metalearn-kernels-{os.getuid()}").touch()
    assert "set METALEARN_KERNEL_DIR" in forecast(site).stderr


def test_a_kernel_that_cannot_be_saved_runs_and_leaves_the_right_numbers_in_the_cache(site):
    import resource

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4_096, 4_096))

    cramped = forecast(site, "--cache", "cache", preexec_fn=small_files)
    assert cramped.stderr.count("Cannot keep the compiled kernels") == 1
    assert cramped.stdout == forecast(site, "--cache", "cache").stdout == forecast(site).stdout
