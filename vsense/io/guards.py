"""Limits on a record's size, and plain messages for any file that cannot be decoded."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vsense.common.errors import InputError, VsenseError

MAX_SAMPLES = 500_000_000
MAX_CHANNELS = 10_000
MAX_LINE = 1 << 20
MAX_LOADED_BYTES = 4 << 30

Where = Path | str


def check_shape(where: Where, samples: int = 0, channels: int = 0) -> None:
    """Refuse a record that has, or claims to have, more than the limits allow."""
    for count, limit, what in (
        (samples, MAX_SAMPLES, "samples in a channel"),
        (channels, MAX_CHANNELS, "channels"),
    ):
        if count > limit:
            raise InputError(
                f"{where}: has {count:,} {what}, over the limit of {limit:,}. "
                "If it is not damaged, split it."
            )


def check_loaded(where: Where, size: int) -> None:
    """Refuse to unpack more bytes than the limit, in a format that is read whole."""
    if size > MAX_LOADED_BYTES:
        raise InputError(
            f"{where}: holds {size / 2**30:,.1f} GiB, over the limit of {MAX_LOADED_BYTES >> 30} "
            "GiB for a format that is read whole. If the file is not damaged, save it as netCDF."
        )


def damaged(where: Where, form: str, cause: str) -> InputError:
    """The error for a file that breaks its format's rules."""
    return InputError(
        f"{where}: cannot be read as {form} ({cause}). It may be damaged or cut short: "
        "copy or export it again."
    )


def not_in_time(where: Where, what: str) -> InputError:
    """The error for a file of spectra or other functions that are not time histories."""
    return InputError(
        f"{where}: holds no time history ({what}). A spectrum or the like cannot serve as a "
        "record: export the time signals."
    )


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def zipped_names(path: Path, head: bytes) -> list[str]:
    """The members of a zip archive that is small enough to unpack; none for any other file."""
    if not is_zip(head):
        return []
    with reading(path, "xlsx or npz"), zipfile.ZipFile(path) as archive:
        check_loaded(path, sum(member.file_size for member in archive.infolist()))
        return archive.namelist()


@contextmanager
def reading(where: Where, form: str) -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file; make each an `InputError`."""
    try:
        yield
    except VsenseError:
        raise
    except Exception as error:
        raise damaged(where, form, str(error)[:200] or type(error).__name__) from error
