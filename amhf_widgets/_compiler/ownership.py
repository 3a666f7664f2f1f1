"""Whether another user could have written a file."""

import functools
import os
import re
import stat
import sys
from pathlib import Path

_NAME_SERVICES = Path("/etc/nsswitch.conf")
_LOCAL_SERVICES = {"files", "compat", "systemd", "altfiles"}


def is_own(status: os.stat_result) -> bool:
    """Whether it is an ordinary file of this user's."""
    return stat.S_ISREG(status.st_mode) and (sys.platform == "win32" or status.st_uid == os.getuid())


def is_private(path: Path, status: os.stat_result) -> bool:
    """Whether nobody but this user, and root, can write the file.

    Kubernetes makes all of a hub user's files writable by a group at each start. That lets nobody in if the user is
    alone in the group.
    """
    if sys.platform == "win32":
        return True
    if status.st_uid not in (0, os.getuid()) or not stat.S_ISREG(status.st_mode) or status.st_mode & stat.S_IWOTH:
        return False
    if not status.st_mode & stat.S_IWGRP:
        return True
    if sys.platform != "linux":
        return False
    # A volume from the network may be shared with other containers, whose users cannot be seen from here.
    unshared = os.major(status.st_dev) != 0 or path.resolve().is_relative_to(Path(os.path.expanduser("~")).resolve())
    return unshared and not _has_access_list(path) and _is_alone_in(status.st_gid)


def _has_access_list(path: Path) -> bool:
    """Such a list gives rights to further users, and shows only as a right of the group."""
    try:
        return "system.posix_acl_access" in os.listxattr(path)
    except OSError:  # the file system has none
        return False


@functools.cache
def _is_alone_in(group: int) -> bool:
    import grp
    import pwd

    if group not in (os.getegid(), *os.getgroups()):
        return False
    # A directory such as LDAP need not list its accounts, so the absence of others would prove nothing.
    services = _NAME_SERVICES.read_text(errors="replace") if _NAME_SERVICES.exists() else ""
    for line in re.findall(r"^\s*(?:passwd|group)\s*:([^#\n]*)", services, re.MULTILINE):
        if set(re.sub(r"\[.*?\]", " ", line).split()) - _LOCAL_SERVICES:
            return False
    accounts = pwd.getpwall()
    members = {name for entry in grp.getgrall() if entry.gr_gid == group for name in entry.gr_mem}
    members |= {account.pw_name for account in accounts if account.pw_gid == group}
    return members <= {account.pw_name for account in accounts if account.pw_uid in (0, os.getuid())}
