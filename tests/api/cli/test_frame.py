import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from sublra.cli.user_code import load_function


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from sublra.cli import main\n"
        "assert not any(main([*command, '--help']) for command in ([], ['approximate'], ['mds'], ['demo']))\n"
        "sys.exit(' '.join({'numba', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--drop-missing" in done.stdout


def test_the_package_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "sublra", "--version"], capture_output=True, text=True)
    assert done.stdout == f"sublra {version('sublra')}\n"
    assert subprocess.run([sys.executable, "-m", "sublra", "nonsense"], capture_output=True).returncode == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "FILE"),
        ("points.npy", "--rank"),
        ("points.npy --rank many", "many"),
        ("points.npy --rnak 3", "--rank"),
        ("points.npy --rank 0", "--rank 0"),
        ("points.npy --rank 301", "--rank 301"),
        ("points.npy --rank 3 --budget 10", "budget"),
        ("points.npy --rank 3 --budget 1.5", "--budget 1.5"),
        ("points.npy --rank 3 --seed -1", "--seed"),
        ("points.npy --tol 7", "--tol 7"),
        ("points.npy --rank 3 --metric manhatan", "manhattan"),
        ("points.npy --rank 3 --metric-param p", "KEY=VALUE"),
        ("points.npy --rank 3 --metric absent.py:f", "absent.py"),
        ("points.npy --rank 3 --method indik", "indyk"),
        ("points.npy --rank 3 --option colour=3", "colour"),
        ("points.npy --rank 3 --option rank=4", "--option rank"),
        ("points.npy --rank 3 --graph --metric l1", "--metric"),
        ("points.npy --rank 3 --directed", "--graph"),
        ("points.npy --rank 3 --precomputed --symmetric", "square"),
        ("[bold]x[/red].csv --rank 3", "[bold]x[/red].csv"),
        ("\x1b[2Jx.csv --rank 3", "\\x1b[2Jx.csv"),
        (". --rank 3", "folder"),
    ],
)
def test_bad_input_ends_in_a_line_or_two(run, points, arguments, message):
    result = run(f"approximate {arguments}")
    assert result.status != 0
    assert result.out == ""
    assert len(result.err.splitlines()) <= 2
    assert message in result.err.splitlines()[-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out fit.txt", ".npz"),
        ("--out absent/fit.npz", "does not exist"),
        ("--out folder.npz", "folder"),
        ("--out folder.zarr", "folder"),
        ("--out data.csv", "overwrite"),
        ("--out link.csv", "overwrite"),
        ("--out hard.csv", "overwrite"),
        ("--plot fit.doc", ".png"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(run, flags, message):
    Path("data.csv").write_text("x,y\n1,2\n5,3\n")
    Path("link.csv").symlink_to("data.csv")
    Path("hard.csv").hardlink_to("data.csv")
    Path("folder.npz").mkdir()
    Path("folder.zarr").mkdir()
    Path("mine.py").write_text("open('started', 'w').close()\ndef f(x, y): return 1.0")
    result = run(f"approximate data.csv --rank 1 --metric mine.py:f {flags}")
    assert result.status == 1
    assert message in result.err
    assert not Path("started").exists()
    assert Path("data.csv").read_text() == "x,y\n1,2\n5,3\n"


@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        ("KeyboardInterrupt", 130, "Interrupted."),
        ("KeyError('[/b]')", 1, "KeyError: '[/b]'"),
        ("EOFError", 1, "EOFError"),
    ],
)
def test_a_failure_in_the_metric_keeps_the_old_output(run, points, fault, status, message):
    Path("mine.py").write_text(f"def f(x, y): raise {fault}")
    Path("fit.npz").write_text("old")
    result = run("approximate points.npy --rank 2 --metric mine.py:f --out fit.npz")
    assert result.status == status
    assert message in result.err.splitlines()[-1]
    assert Path("fit.npz").read_text() == "old"


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("def distance(x, y): ...", ":distnace", "Did you mean 'distance'"),
        ("def distance(x, y): ...", "", r"file\.py:function"),
        ("f = 3", ":f", "cannot be called"),
        ("\n1 / 0", ":f", "line 2: ZeroDivisionError"),
        ("def f(:", ":f", "SyntaxError"),
        ("import sys; sys.exit(0)", ":f", "SystemExit"),
    ],
)
def test_code_that_cannot_be_loaded_says_why(tmp_path, source, name, message):
    (tmp_path / "mine.py").write_text(source)
    with pytest.raises(ValueError, match=message):
        load_function(f"{tmp_path / 'mine.py'}{name}")


def test_a_file_may_import_its_neighbour_and_share_a_name_with_a_library(tmp_path):
    (tmp_path / "my_constants.py").write_text("SCALE = 3")
    (tmp_path / "json.py").write_text("import json, my_constants\nf = lambda: json.dumps(my_constants.SCALE)")
    assert load_function(f"{tmp_path / 'json.py'}:f")() == "3"
