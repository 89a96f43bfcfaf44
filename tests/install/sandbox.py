"""Stands in for systemd: python sandbox.py UID HAS_UDEV_RULE COMMAND…, in a new mount namespace.

The command finds a read-only system, and the folders that the example unit asks for.
"""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pndev

STATE, CACHE, LATENCY = Path("/var/lib/pndev"), Path("/var/cache/pndev"), "/dev/cpu_dma_latency"


def mount(*arguments):
    subprocess.run(["mount", "--no-mtab", *map(str, arguments)], check=True)


def show_to_all(paths):
    """Python and the checkout may lie in root's home. Cover that, but for these paths."""
    kept = {path: CACHE.parent / str(number) for number, path in enumerate(sorted(paths))}
    for path, place in kept.items():
        place.mkdir()
        mount("--bind", path, place)
    for folder in sorted({parent for path in paths for parent in path.parents}):
        if folder.exists() and not folder.stat().st_mode & stat.S_IXOTH:
            mount("-t", "tmpfs", "-o", "mode=755", "none", folder)
    for path, place in kept.items():
        path.mkdir(parents=True, exist_ok=True)
        mount("--bind", "-o", "ro", place, path)


def main(uid, has_udev_rule, *command):
    assert os.readlink("/proc/self/ns/mnt") != os.readlink(f"/proc/{os.getppid()}/ns/mnt")
    os.umask(0o022)
    for folder in (STATE, CACHE):
        mount("-t", "tmpfs", "-o", "mode=755", "none", folder.parent)
        folder.mkdir()
        os.chown(folder, int(uid), int(uid))
    if int(has_udev_rule):
        node = CACHE.with_name("latency")
        os.mknod(node, stat.S_IFCHR | 0o600, os.stat(LATENCY).st_rdev)
        os.chown(node, 0, int(uid))
        node.chmod(0o660)
        mount("--bind", node, LATENCY)
    needed = (sys.prefix, sys.base_prefix, Path(pndev.__file__).parent, Path.cwd())
    show_to_all({Path(path).resolve() for path in needed})
    mount("-o", "remount,bind,ro", "/")
    os.chdir("/")
    os.execv(command[0], command)


if __name__ == "__main__":
    main(*sys.argv[1:])
