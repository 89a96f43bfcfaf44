"""A disk that is really full: a tiny tmpfs in a mount namespace."""

import errno
import subprocess
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

from tests.support import tool


@contextmanager
def tiny_disk(tmp_path):
    """The mount is its holder's alone, and is reached through that process's root."""
    mount = f'{tool("mount")} -t tmpfs -o size=64k,nr_inodes=16 disk "$0" && echo && exec cat'
    command = [tool("unshare"), "--mount", "sh", "-c", mount, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        yield Path(f"/proc/{holder.pid}/root{tmp_path}")


@contextmanager
def filled(disk, size):
    """Files of that size take all the blocks, or if they are empty, all the inodes."""
    with pytest.raises(OSError) as full:
        for number in count():
            (disk / f"ballast-{number}").write_bytes(bytes(size))
    assert full.value.errno == errno.ENOSPC
    yield
    for path in disk.glob("ballast-*"):
        path.unlink()
