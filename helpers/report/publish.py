"""Put a set of files into a folder whole or not at all, and lose none that a user wrote."""

import filecmp
import getpass
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock

from helpers.errors import InputError


def protect_inputs(targets: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to go on if an output would replace an input."""
    inputs = [path for path in inputs if path.exists()]
    for target in targets:
        if target.exists() and any(map(target.samefile, inputs)):
            raise InputError(f"The output {target} would overwrite an input. Choose another --out.")


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to, before any work is done for it."""
    try:
        _stage(
            next(
                path
                for path in (folder.absolute(), *folder.absolute().parents)
                if os.path.lexists(path)
            )
        ).rmdir()
    except OSError as error:
        raise InputError(
            f"Nothing can be written to {folder}: {error.strerror}. Choose another --out."
        ) from None


def _stage(folder: Path) -> Path:
    """A new subfolder that inherits its permissions, which one from `tempfile` would not."""
    stage = folder / f".publishing-{uuid.uuid4().hex[:8]}"
    stage.mkdir()
    return stage


def digest_of(path: Path) -> str:
    """The SHA-256 of a file."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def publishing(
    folder: Path,
    inputs: Iterable[Path] = (),
    is_output: Callable[[Path], bool] = lambda _: False,
    say: Callable[[str], None] = print,
) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds, its files replace those in `folder`.

    A file is set aside under a new name, unless `is_output` knows it to be an untouched output or
    the new one is the same.
    """
    with tempfile.TemporaryDirectory(prefix="workbooks-", ignore_cleanup_errors=True) as scratch:
        yield Path(scratch)
        files = sorted(Path(scratch).iterdir())
        protect_inputs((folder / file.name for file in files), inputs)
        folder.mkdir(parents=True, exist_ok=True)
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()  # a uid may have no name
        key = hashlib.sha256(f"{user} {folder.resolve()}".encode()).hexdigest()[:16]
        with FileLock(Path(tempfile.gettempdir(), f"workbooks-{key}.lock")):
            there = [(file, folder / file.name) for file in files if (folder / file.name).is_file()]
            kept = {
                old: _free_name(old)
                for new, old in there
                if not is_output(old) and not filecmp.cmp(new, old, shallow=False)
            }
            _swap(files, folder, kept)
    for old, name in kept.items():
        say(f"{old} was not known to be an untouched output, so it is kept as {name.name}.")


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _swap(files: list[Path], folder: Path, kept: Mapping[Path, Path]) -> None:
    """Copy first, since that is what a full disk stops; then rename, and undo on any failure."""
    stage = _stage(folder)
    moves: list[tuple[Path, Path]] = []
    try:
        for file in files:
            shutil.copyfile(file, stage / file.name)
        for file in files:
            target = folder / file.name
            if target.is_dir():
                raise IsADirectoryError(21, "A folder has this name", str(target))
            aside = (
                [(target, kept.get(target, stage / f"{file.name}.earlier"))]
                if target.exists()
                else []
            )
            for move in [*aside, (stage / file.name, target)]:
                os.replace(*move)
                moves.append(move)
    except BaseException:
        for source, destination in reversed(moves):
            os.replace(destination, source)
        shutil.rmtree(stage, ignore_errors=True)
        raise
    shutil.rmtree(stage, ignore_errors=True)
