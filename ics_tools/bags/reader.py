"""Find a bag's files and read them in turn. The files alone are enough: `metadata.yaml` may be missing or stale."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ics_common.errors import InputError
from ics_tools.bags.ros1 import ROS1_MAGIC, read_ros1
from ics_tools.bags.storage import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, DamagedError, Message, read_mcap, read_sqlite
from ics_tools.output import need, user_path
from ics_tools.progress import progress_bar

_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_MAX_LISTED = 30


def is_bag(path: Path) -> bool:
    """Whether a path is meant as a bag, by its kind or name."""
    return os.path.isdir(path) or path.name == "metadata.yaml" or path.name.lower().endswith((*_ENDINGS, ".bag"))


class Bag:
    """A bag's folder, the `out` folder that holds it, its `metadata.yaml`, or one of its files."""

    def __init__(self, path: Path) -> None:
        path = user_path(path)
        if not os.path.exists(path):
            raise InputError(f"{path}: no such file or folder. Check the path.")
        if path.name == "metadata.yaml":
            path = path.parent
        try:
            if (path / "bag").is_dir() and not _files_in(path):
                path = path / "bag"
            self._files = _files_in(path) if path.is_dir() else [path]
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
        if not self._files:
            raise InputError(f"{path}: holds no .mcap or .db3 file. Give a rosbag2 folder, or one of those files.")
        if len({re.sub(r"(_\d+)?\.(mcap|db3)(\.zstd)?$", "", file.name.lower()) for file in self._files}) > 1:
            found = ", ".join(file.name for file in self._files[:_MAX_LISTED])
            raise InputError(f"{path}: holds the files of several bags ({found}). Name the files themselves.")
        self.path = path
        self.warnings: list[str] = []
        self.counts: Counter[tuple[str, str]] = Counter()
        """The messages read so far, by topic and type."""

    def messages(self) -> Iterator[Message]:
        for file in self._files:
            try:
                with progress_bar(100, "%") as show:
                    for message in _read(file, lambda share: show(100 * share)):
                        self.counts[message[:2]] += 1
                        yield message
            except DamagedError as error:
                self.warnings.append(f"{file} {error}. Using what it holds.")
            except OSError as error:
                raise InputError(f"{file}: cannot be read ({error.strerror}). Check the path.") from None

    def lacks(self, what: str, wanted: str, cure: str) -> InputError:
        """The error for a bag that has been read and does not hold what is needed."""
        found = [f"{name} ({kind}, {count} messages)" for (name, kind), count in sorted(self.counts.items())]
        more = f" and {len(found) - _MAX_LISTED} more" if len(found) > _MAX_LISTED else ""
        listed = ", ".join(found[:_MAX_LISTED]) + more or "no messages"
        return InputError(
            " ".join([f"{self.path}: holds no {what}. Wanted: {wanted}. Found: {listed}.", *self.warnings, cure])
        )


def _files_in(folder: Path) -> list[Path]:
    """In the order of a split bag's parts, where 10 follows 9."""
    files = [file for file in folder.iterdir() if file.name.lower().endswith(_ENDINGS) and file.name[0] != "."]
    unpacked = [file for file in files if not (file.suffix == ".zstd" and file.with_suffix("") in files)]
    return sorted(unpacked, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def _read(path: Path, progress: Callable[[float], None], may_be_packed: bool = True) -> Iterator[Message]:
    with path.open("rb") as file:
        head = file.read(len(SQLITE_MAGIC))
    if MCAP_MAGIC.startswith(head[: len(MCAP_MAGIC)]):
        yield from read_mcap(path, progress)
    elif head == SQLITE_MAGIC:
        yield from read_sqlite(path, progress)
    elif head.startswith(ZSTD_MAGIC) and may_be_packed:
        zstandard = need("zstandard")
        with TemporaryDirectory() as folder:
            plain = Path(folder) / path.stem
            with path.open("rb") as source, plain.open("wb") as target:
                try:
                    zstandard.ZstdDecompressor().copy_stream(source, target)
                except zstandard.ZstdError as error:
                    raise DamagedError(f"cannot be unpacked ({error})") from None
            yield from _read(plain, progress, may_be_packed=False)
    elif head.startswith(ROS1_MAGIC):
        yield from read_ros1(path, progress)
    else:
        raise InputError(f"{path}: neither an MCAP nor a sqlite3 file. Give a rosbag2 folder, or one of its files.")
