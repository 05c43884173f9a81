"""A lock that the operating system lifts when its process dies, and whose file leaves with it.

Lock libraries either leave their file behind or, where files cannot be locked, stay locked after a kill.
"""

import contextlib
import errno
import json
import os
import socket
import sys
from pathlib import Path

import psutil

from ode._support.checks import InputError

_ATTEMPTS = 20


class InUse(InputError):
    """Someone else holds the lock."""


def _system_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _lives(pid: int, started: float) -> bool:
    """The time of its start tells a process from a later one with the same number."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - started) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


class Lock:
    """Making one takes the lock on `folder` through `file`, or raises InUse. It makes missing folders."""

    def __init__(self, file: Path, folder: Path) -> None:
        self._file = file.absolute()
        self._folder = folder
        self._descriptor: int | None = None
        missing = [parent for parent in self._file.parents[1:] if not parent.exists()]
        self._made = [self._file.parent, *missing]
        try:
            # A holder that is leaving takes the file and its folder away, perhaps from under us.
            for _ in range(_ATTEMPTS):
                with contextlib.suppress(FileNotFoundError):
                    if self._take():
                        return
            raise self._in_use()
        except BaseException:
            self.close()
            raise

    def _in_use(self) -> InUse:
        return InUse(
            f"{self._folder} is in use by a study that is still running; "
            "wait for it, stop it, or choose another folder"
        )

    def _take(self) -> bool:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self._file, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
        try:
            try:
                _system_lock(descriptor)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise self._in_use() from None
                self._sign()
            if os.path.samestat(os.fstat(descriptor), os.stat(self._file)):
                self._descriptor = descriptor
        finally:
            if self._descriptor is None:
                os.close(descriptor)
        return self._descriptor is not None

    def _sign(self) -> None:
        """Where files cannot be locked, each process adds its name, and the first that lives holds it."""
        token = os.urandom(8).hex()
        self._check_signers_before(token)  # so that a refusal adds nothing to the file
        signature = [token, socket.gethostname(), os.getpid(), psutil.Process().create_time()]
        with open(self._file, "a", encoding="utf-8") as file:
            file.write(f"\n{json.dumps(signature)}\n")
        self._check_signers_before(token)

    def _check_signers_before(self, token: str) -> None:
        for line in self._file.read_text(encoding="utf-8", errors="replace").splitlines():
            try:
                their_token, host, pid, started = json.loads(line)
            except (ValueError, TypeError):  # cut short by a kill
                continue
            if their_token == token:
                return
            if host != socket.gethostname():
                raise InUse(
                    f"{self._folder} may be in use on {host}, and its file system has no locks "
                    f"to tell by; if no study runs there, delete {self._file}"
                )
            if _lives(pid, started):
                raise self._in_use()

    def close(self) -> None:
        """Release the lock. Remove the folders that were made for it, if they hold nothing."""
        if self._descriptor is not None:
            # POSIX must remove the file while it is locked. Windows cannot remove one that is open.
            if sys.platform == "win32":
                os.close(self._descriptor)
            with contextlib.suppress(OSError):
                self._file.unlink()
            if sys.platform != "win32":
                os.close(self._descriptor)
            self._descriptor = None
        for folder in self._made:
            with contextlib.suppress(OSError):
                folder.rmdir()
        self._made = []
