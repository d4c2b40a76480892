"""Lets the daemon and the technicians of its group write the same files."""

import stat
from contextlib import suppress
from pathlib import Path

_GROUP_READS_AND_WRITES = stat.S_IRGRP | stat.S_IWGRP


def share_with_group(path: Path) -> None:
    """Opens a file to its folder's group, if that group may replace the folder's files anyway.

    SQLite never creates a file that the group can write, whatever the umask. Only a file's owner can
    change that, so every user does it for their own. The file is not opened: closing it would drop
    SQLite's locks.
    """
    with suppress(OSError):
        folder = path.parent.stat()
        file = path.lstat()
        is_shared_folder = folder.st_mode & stat.S_IWGRP and not folder.st_mode & stat.S_ISVTX
        is_writable_file = stat.S_ISREG(file.st_mode) and file.st_mode & stat.S_IWUSR
        wanted_mode = file.st_mode | _GROUP_READS_AND_WRITES
        may_share = is_shared_folder and is_writable_file and file.st_gid == folder.st_gid
        if may_share and wanted_mode != file.st_mode:
            path.chmod(stat.S_IMODE(wanted_mode))
