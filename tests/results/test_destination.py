"""The result folder on a real machine: its permissions, its litter, mount points, and disks without locks."""

import errno
import fcntl
import json
import os
import shutil
import stat
import subprocess
from pathlib import Path

import pytest

import auctionest
from auctionest.errors import OutputError
from auctionest.results.plots.drawing import check_glyphs, fonts_for
from auctionest.results.storage import destination as destinations
from auctionest.results.storage.destination import claim
from auctionest.results.wording import latex_table


def write(folder, *names):
    def fill(fresh):
        for name in names:
            (fresh / name).parent.mkdir(exist_ok=True)
            (fresh / name).write_text(name)
        (fresh / "result.json").write_text(json.dumps({"method": "bce", "version": "1", "files": names}))

    with claim(folder) as destination:
        destination.replace(fill)
    return destination


def visible(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())


@pytest.mark.parametrize("mode", [0o700, 0o2770])
def test_a_folder_keeps_its_mode_and_group(tmp_path, mode):
    group = 4321 if os.geteuid() == 0 else os.getgroups()[-1]
    (out := tmp_path / "out").mkdir()
    os.chown(out, -1, group)
    out.chmod(mode)
    write(out, "a.csv")
    assert (stat.S_IMODE(out.stat().st_mode), out.stat().st_gid) == (mode, group)


def test_litter_blocks_nothing_and_is_kept(tmp_path):
    write(out := tmp_path / "out", "a.csv", "figures/a.png")
    litter = [".~lock.a.csv#", "~$a.csv", ".a.csv.swp", "a.csv~", "figures/.ipynb_checkpoints/a-checkpoint.png"]
    for name in litter:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("unsaved")
    write(out, "b.csv")
    write(out, "c.csv")
    assert all((out / name).read_text() == "unsaved" for name in litter) and not (out / "a.csv").exists()


@pytest.fixture
def mounted(tmp_path, monkeypatch):
    (out := tmp_path / "volume").mkdir()
    monkeypatch.setattr(os.path, "ismount", lambda path: path == out)
    return out


def test_a_mount_point_is_filled_in_place(mounted):
    inode = mounted.stat().st_ino
    write(mounted, "a.csv", "figures/a.png")
    write(mounted, "b.csv")
    assert visible(mounted) == ["b.csv", "result.json"] and mounted.stat().st_ino == inode
    assert list(mounted.parent.iterdir()) == [mounted]


def test_a_mount_point_that_was_half_filled_loads_whole_and_is_finished(mounted, monkeypatch):
    write(mounted, "a.csv")

    def dies_at_the_second(source, target):
        if (mounted / "b.csv").exists() or (mounted / "c.csv").exists():
            raise KeyboardInterrupt
        shutil.copy(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(destinations, "link_or_copy", dies_at_the_second)
        write(mounted, "b.csv", "c.csv")
    assert visible(destinations.Destination(mounted, "result.json").last_whole()) == ["b.csv", "c.csv", "result.json"]
    with claim(mounted):
        assert visible(mounted) == ["b.csv", "c.csv", "result.json"]


@pytest.mark.parametrize("name", ["file/out", "x" * 249, "loop"])
def test_a_destination_that_cannot_work_is_refused_at_once(tmp_path, name):
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OutputError), claim(tmp_path / name) as destination:
        destination.try_writing()


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_without_locks_a_run_warns_and_goes_on(cli, monkeypatch, number):
    def unsupported(*arguments):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    done = cli("simulate", "menu", "--auctions", 20, "-o", "out")
    assert done.exit_code == 0 and "[no-lock]" in done.stderr and os.path.exists("out/bids.csv")


@pytest.fixture
def on_nfs(monkeypatch):
    """NFS locks exclusively only what is open for writing. Files whose names are added are a colleague's."""
    flock, open_file, colleagues = fcntl.flock, os.open, set()

    def nfs_flock(descriptor, kind):
        if kind & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        flock(descriptor, kind)

    def open_as_another(path, flags, *rest, **options):
        if flags == os.O_RDWR and os.path.basename(path) in colleagues:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return open_file(path, flags, *rest, **options)

    monkeypatch.setattr(fcntl, "flock", nfs_flock)
    monkeypatch.setattr(os, "open", open_as_another)
    return colleagues


@pytest.mark.parametrize(("first_owns", "second_owns"), [(True, False), (False, True), (False, False)])
def test_a_colleagues_lock_file_on_nfs_still_keeps_runs_apart(tmp_path, on_nfs, first_owns, second_owns):
    (tmp_path / ".out.lock").touch()
    on_nfs.update([] if first_owns else [".out.lock"])
    with claim(tmp_path / "out") as first:
        assert not first.verdicts
        on_nfs.clear()
        on_nfs.update([] if second_owns else [".out.lock"])
        with pytest.raises(OutputError, match="in use by another run"), claim(tmp_path / "out"):
            pass


def test_a_lock_that_we_may_not_take_is_not_taken_for_no_locks(tmp_path, on_nfs):
    for name in (".out.lock", ".out.lock.shared"):
        (tmp_path / name).touch()
        on_nfs.add(name)
    with pytest.raises(OutputError, match="someone else's"), claim(tmp_path / "out"):
        pass


def test_anyone_may_write_a_new_lock_file(tmp_path):
    write(tmp_path / "out", "a.csv")
    assert stat.S_IMODE((tmp_path / ".out.lock").stat().st_mode) == 0o666


@pytest.mark.parametrize("code", [5, 32])
def test_a_file_that_is_open_in_excel_is_named(tmp_path, monkeypatch, code):
    write(out := tmp_path / "out", "a.csv", "b.csv")
    open_path = Path.open

    def refuse(path, *arguments):
        error = PermissionError(errno.EACCES, "Access is denied", str(path))
        error.winerror = code
        raise error

    def open_unless_held(path, *arguments, **options):
        return refuse(path) if path == out / "b.csv" else open_path(path, *arguments, **options)

    monkeypatch.setattr(destinations, "_exchange", lambda first, second: False)
    monkeypatch.setattr(Path, "rename", refuse)
    monkeypatch.setattr(Path, "open", open_unless_held)
    with pytest.raises(OutputError, match="b.csv is open in another program, such as Excel"):
        write(out, "c.csv")
    assert (out / "a.csv").exists() and not (out / "c.csv").exists()


def test_a_figure_with_boxes_comes_with_a_warning(tmp_path, monkeypatch):
    from matplotlib import font_manager

    assert fonts_for("Жук Zoë") == (["DejaVu Sans"], "") and not check_glyphs(["Жук"])
    only_default = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", only_default)
    table = auctionest.simulate("spa-fixedpoint", {"auctions": 100, "n_bidders": 2}).table
    table["winner"] = table["winner"].map({"A": "大林組", "B": "B"})
    with pytest.warns(UserWarning, match="figures show boxes"):
        auctionest.save(auctionest.spa_fixedpoint(table, {"inference": {"method": "none"}}), tmp_path / "out")


@pytest.mark.skipif(not os.environ.get("AUCTIONEST_LATEX"), reason="set AUCTIONEST_LATEX; needs LuaLaTeX and Noto")
def test_the_manuals_preamble_sets_names_in_any_script(tmp_path, root):
    names = ["Müller & Zoë", "Жук", "Ελλάς", "大林組", "현대건설", "شركة", "חברה", "निर्माण", "บริษัท", "\\input{x}"]
    (tmp_path / "estimates.tex").write_text(latex_table(["a", "b"], [[name, "1"] for name in names]), "utf-8")
    document = (root / "docs/publish.md").read_text("utf-8").split("```latex\n")[1].split("```")[0]
    (tmp_path / "paper.tex").write_text(document, "utf-8")
    subprocess.run(["lualatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    assert "Missing character" not in (tmp_path / "paper.log").read_text("utf-8", "ignore")
