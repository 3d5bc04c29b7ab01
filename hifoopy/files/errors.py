"""What a reader raises, and what it leaves in place of a variable that it cannot read."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


class FileError(ValueError):
    """A file cannot be used. The message names the file and the cause."""


class MissingFileError(FileError, FileNotFoundError):
    """There is no such file or folder."""


class UnwritableError(FileError, OSError):
    """A file cannot be written."""


class OutOfMemoryError(FileError, MemoryError):
    """A file does not fit in the memory that is free."""


class AmbiguousCommaError(FileError):
    """A comma in a table may be a decimal mark or may separate numbers."""


@dataclass(frozen=True)
class Unreadable:
    """A variable that cannot be read. Workspaces are full of them, so it is an error only where it is needed."""

    reason: str  # completes a sentence that starts with the variable's name
    is_model: bool = False


@dataclass(frozen=True)
class MatlabObject(Unreadable):
    """An object that has not been opened. `place` is its MAT-file, and the names that lead to it there."""

    class_name: str = ""
    place: tuple[Path, tuple[str, ...]] | None = None


def matlab_object(class_name: str) -> MatlabObject:
    """What stands for an object of MATLAB's or Octave's."""
    models = ("ss", "tf", "zpk", "genss", "uss", "pid", "pidstd", "idss", "idtf", "sparss", "mechss")
    return MatlabObject(f"is a MATLAB {class_name} object", class_name in models, class_name)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the path in front of any complaint about its contents."""
    try:
        yield
    except FileError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        raise OutOfMemoryError(
            f"{path}: there is not enough memory to read it; free some, or save only the matrices that are needed, "
            "and large ones as sparse matrices."
        ) from None
    except (FileNotFoundError, NotADirectoryError):
        raise MissingFileError(f"{path}: there is no such file or folder; check the path.") from None
    except OSError as error:
        raise FileError(f"{path}: it cannot be read ({error.strerror or error}).") from None
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Report any failure to decode binary data as damage. Libraries raise all sorts of exceptions for it."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        if "memory allocation failed" in str(error).lower():  # as HDF5 puts it
            raise MemoryError from None
        raise FileError(f"this {kind} is damaged or cut short ({error}); save or copy it again.") from None
