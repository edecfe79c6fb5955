"""Decides whether another user could change a file. Whoever can write machine code can run it."""

import os
import stat
import sys
from pathlib import Path

_ROOT = 0

if sys.platform == "win32":
    # Python cannot read Windows' access lists, so only the user's profile is taken as private.

    def is_private(path: Path) -> bool:
        profile = filter(None, map(os.environ.get, ("USERPROFILE", "LOCALAPPDATA")))
        return any(path.resolve().is_relative_to(Path(folder).resolve()) for folder in profile)

    def open_to_others(folder: Path) -> Path | None:
        return None if is_private(folder) else folder

else:
    import grp
    import pwd

    def is_private(path: Path) -> bool:
        """Tells whether only this user and root can write to the path, which may not be a link."""
        status = path.lstat()
        if not _has_trusted_owner(status) or stat.S_ISLNK(status.st_mode):
            return False
        if status.st_mode & stat.S_IWGRP and (
            not _is_personal_group(status.st_gid) or _has_access_list(path)
        ):
            return False
        return not status.st_mode & stat.S_IWOTH

    def open_to_others(folder: Path) -> Path | None:
        """Finds a folder through which others could write to this one, or swap it for their own."""
        for parent in reversed(folder.parents):
            status = parent.lstat()
            # In a sticky folder, such as /tmp, nobody can rename what another user owns.
            is_sticky = status.st_mode & stat.S_ISVTX and _has_trusted_owner(status)
            if not (is_sticky or is_private(parent)):
                return parent
        return None if is_private(folder) else folder

    def _has_trusted_owner(status: os.stat_result) -> bool:
        return status.st_uid in (os.geteuid(), _ROOT)

    def _is_personal_group(group_id: int) -> bool:
        """Many systems give each user a group of their own, and let it write all their files."""
        try:
            user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(group_id)
        except KeyError:
            return False
        # Containers often put all their users in root's group.
        is_own = group_id == user.pw_gid != _ROOT and group.gr_name == user.pw_name
        return is_own and set(group.gr_mem) <= {user.pw_name}

    def _has_access_list(path: Path) -> bool:
        """With an access list, the group's bits stand for every user whom the list names."""
        try:
            return hasattr(os, "listxattr") and "system.posix_acl_access" in os.listxattr(path)
        except OSError:
            return False
