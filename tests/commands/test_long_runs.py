"""Whatever befalls a run of `psept extract`, it ends in the table of a plain one."""

import errno
import hashlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import torch
from extraction import PICTURE, in_folders, read, reference, run, save, save_many, values
from filelock import FileLock
from pyarrow import parquet

import psept_torch
from psept_torch._cli.extract import job, loading, parts, rows, table

pytestmark = in_folders

UNFINISHED = Path("table.csv.unfinished")
LOOPBACK = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}


@pytest.fixture
def stop_after(monkeypatch):
    """Presses Ctrl-C as the field after `count` others is done, and lists those that get so far."""

    def stop_after(count):
        add, done = parts.Saver.add, []

        def interrupted(self, entry):
            done.append(entry)
            if len(done) == count + 1:
                raise KeyboardInterrupt
            add(self, entry)

        monkeypatch.setattr(parts.Saver, "add", interrupted)
        return done

    return stop_after


def assert_as_plain(*flags, code=0):
    assert run(*flags, output="plain.csv") == code
    assert Path("table.csv").read_bytes() == Path("plain.csv").read_bytes()
    assert not list(Path().glob("*.unfinished"))


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--fit-disk",
        "--kind=bispectrum",
        "--kind=pooled",
        "--kind=texture",
        "--kind=embedding",
        "--basis=zernike",
    ],
)
def test_rows_do_not_depend_on_their_batch(flags, monkeypatch):
    save_many(37, side=17)
    assert run(*flags.split()) == 0
    monkeypatch.setattr(loading, "BATCH_VALUES", 1)
    assert_as_plain(*flags.split())


def test_resuming_with_other_options_is_refused(stop_after, capsys):
    save_many(4)
    stop_after(2)
    assert run() == 130
    assert run("--order", "4") == 1
    assert "order was 10 and is now 4" in capsys.readouterr().err
    assert run("--margin", "1") == 1
    assert "margin was None and is now 1" in capsys.readouterr().err
    assert run("--order", "4", "--overwrite") == 0
    assert values(read()).shape == (4, 15)


def test_resuming_goes_by_the_format_and_not_by_the_version(stop_after, monkeypatch, capsys):
    save_many(4)
    stop_after(2)
    assert run() == 130
    with monkeypatch.context() as later:
        later.setattr(parts, "FORMAT", 3)
        assert run() == 1
    assert "format was 2" in capsys.readouterr().err
    monkeypatch.setattr(psept_torch, "__version__", "9.9")
    assert run() == 0
    assert "Resuming: 2 of 4" in capsys.readouterr().err


def test_unfinished_run_of_format_1_keeps_its_rows(capsys):
    save_many(2)
    options = {"basis": "psept", "order": 0, "kind": "magnitude", "selection": "pyramid"}
    options |= {"interpolation": "bilinear", "fit_disk": False, "channels": None, "objects": None}
    options |= {"resize_masks": False, "images": str(Path("images").resolve()), "masks": None}
    options |= {"mask_suffix": "", "channel_axis": None, "alpha": None, "version": "0.1.0"}
    stat = os.stat("images/0001.npy")
    key = json.dumps([options, "0001.npy", [stat.st_size, stat.st_mtime_ns]]).encode()
    UNFINISHED.mkdir()
    (UNFINISHED / "options.json").write_text(json.dumps(options, indent=2))
    np.savez(UNFINISHED / hashlib.sha256(key).hexdigest()[:32], labels=[0], values=[[1.0, 2, 3, 4]])
    assert run("--order", "0", "--stack", "rows") == 1
    assert run("--order", "0") == 0
    assert "Resuming: 1 of 2" in capsys.readouterr().err
    assert values(read()).ravel().tolist() == [reference(np.load("images/0000.npy"), order=0)[0], 4]


def test_resuming_redoes_only_what_is_missing_changed_or_damaged(stop_after, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 1)
    save_many(6)
    done = stop_after(4)
    assert run() == 130
    np.save("images/0001.npy", PICTURE)
    Path("images/0002.npy").unlink()
    for part in UNFINISHED.glob("*.npz"):
        with np.load(part) as arrays:
            is_first = arrays["keys"][0] == done[0].key
        if is_first:
            part.write_bytes(part.read_bytes()[:-300])
    assert run() == 0
    redone = [reference(np.load(f"images/000{index}.npy")) for index in (0, 1, 4, 5)]
    np.testing.assert_allclose([entry.rows.values[0, 3:] for entry in done[5:]], redone)
    assert_as_plain()


def test_files_of_equal_size_and_time_that_swap_names_are_redone(stop_after):
    save_many(4)
    for path in Path("images").iterdir():
        os.utime(path, (1e9, 1e9))
    stop_after(3)
    assert run() == 130
    for old, new in [("0000", "spare"), ("0001", "0000"), ("spare", "0001")]:
        os.rename(f"images/{old}.npy", f"images/{new}.npy")
    assert run() == 0
    assert_as_plain()


@pytest.mark.parametrize("library", [np, torch], ids=["numpy", "torch"])
def test_image_that_does_not_fit_in_memory_is_skipped(library, monkeypatch, capsys):
    save_many(2)
    save("images/large.png")
    convert = rows._images

    def failing(planes, *channels):
        if planes[0].pixels.size == PICTURE.size:
            library.empty(2**57)
        return convert(planes, *channels)

    monkeypatch.setattr(rows, "_images", failing)
    assert run() == 3
    assert "too little memory" in capsys.readouterr().err
    assert len(read()["file"]) == 2


def test_wide_parquet_is_written_in_long_blocks(monkeypatch):
    monkeypatch.setattr(table, "BLOCK_BYTES", 1000)
    np.save("images/a.npy", np.zeros((1100, 8, 8)))
    assert run("--stack=rows", output="a.parquet") == 0
    assert parquet.read_metadata("a.parquet").num_row_groups == 2
    assert read("a.parquet")["plane"] == list(range(1100))


def test_ranks_meet_again_once_the_table_is_written(monkeypatch):
    save("images/a.png")
    seen = []
    monkeypatch.setattr(
        "psept_torch._cli.ranks.Ranks.exchange",
        lambda self, own: seen.append(Path("table.csv").exists()) or [own],
    )
    assert run() == 0
    assert seen == [False, False, True]


@pytest.mark.parametrize("failing", range(4), ids=["record", "first part", "last part", "table"])
def test_full_disk_loses_nothing_and_leaves_no_table(failing, monkeypatch, capsys):
    monkeypatch.setattr(parts, "PART_BYTES", 3 * 69 * 8)
    monkeypatch.setattr(parts, "PART_SECONDS", 1000)
    save_many(6)
    replace, written = Path.replace, []

    def fill_up(draft, path):
        written.append(path)
        if len(written) > failing:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replace(draft, path)

    with monkeypatch.context() as full:
        full.setattr(Path, "replace", fill_up)
        assert run() == 1
    assert "No space left" in capsys.readouterr().err
    assert not Path("table.csv").exists()
    assert not list(UNFINISHED.glob("*.draft"))
    assert run() == 0
    assert failing < 2 or f"Resuming: {3 * (failing - 1)} of 6" in capsys.readouterr().err
    assert_as_plain()


def test_second_run_on_the_same_table_is_refused(capsys):
    save("images/a.png")
    with FileLock(UNFINISHED / "lock"):
        assert run() == 1
    assert "another run" in capsys.readouterr().err


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_file_system_without_locks_is_named_and_the_run_goes_on(code, capsys):
    save("images/a.png")
    with mock.patch("fcntl.flock", side_effect=OSError(code, os.strerror(code))):
        assert run() == 0
    assert f"cannot lock {UNFINISHED / 'lock'} ({os.strerror(code)})" in capsys.readouterr().err
    assert_as_plain()


def test_table_that_appears_just_before_the_lock_is_kept(monkeypatch, capsys):
    save("images/a.png")
    plan = job.plan

    def while_another_run_ends(args):
        Path("table.csv").write_text("precious")
        return plan(args)

    monkeypatch.setattr(job, "plan", while_another_run_ends)
    assert run() == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path("table.csv").read_text() == "precious"


def start(*launcher, **environment):
    command = [sys.executable, *launcher, "extract", "images", "--output", "table.csv"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | LOOPBACK | environment
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def test_killed_run_goes_on(capsys):
    save_many(600)
    program = """
from psept_torch.__main__ import main
from psept_torch._cli.extract import parts
parts.PART_BYTES = 1000
main()
"""
    with start("-c", program) as process:
        while len(list(UNFINISHED.glob("*.npz"))) < 10:
            assert process.poll() is None
            time.sleep(0.002)
        process.kill()
    assert not Path("table.csv").exists()
    assert run() == 0
    assert "Resuming" in capsys.readouterr().err
    assert_as_plain()


@pytest.fixture
def one_damaged(image_folders):
    save_many(9)
    Path("images/0003.npy").write_text("damaged, and in the share of rank 1")


@pytest.mark.usefixtures("one_damaged")
def test_two_ranks_share_the_work():
    group = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port(), "WORLD_SIZE": "2"}
    ranks = [start("-m", "psept_torch", RANK=rank, **group) for rank in "01"]
    try:
        assert "Skipped 0003.npy" in ranks[1].communicate(timeout=120)[1]
        assert [rank.wait(120) for rank in ranks] == [3, 0]
    finally:
        for rank in ranks:
            rank.kill()
    assert_as_plain(code=3)


def test_rank_that_loses_the_others_says_so(monkeypatch, capsys):
    save("images/a.png")
    monkeypatch.setattr("psept_torch._cli.ranks.rank_and_world_size", lambda: (1, 2))
    monkeypatch.setattr("torch.distributed.new_group", lambda timeout: object())
    with mock.patch("torch.distributed.all_gather_object", side_effect=RuntimeError("closed")):
        assert run() == 1
    assert "another rank has stopped" in capsys.readouterr().err


@pytest.mark.usefixtures("one_damaged")
def test_skipped_file_is_no_crash_to_torchrun():
    place = ["--master-addr=127.0.0.1", f"--master-port={free_port()}", "--nproc-per-node=2"]
    with start("-m", "torch.distributed.run", *place, "-m", "psept_torch") as process:
        errors = process.communicate(timeout=240)[1]
    assert (process.returncode, "Traceback" in errors) == (0, False)
    assert Path("table.csv.skipped.txt").read_text().startswith("0003.npy: ")
    assert_as_plain(code=3)
