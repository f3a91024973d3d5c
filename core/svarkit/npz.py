"""Named arrays as the bytes of an .npz file, never with pickles."""

import io
import zipfile

import numpy as np

from svarkit.arrays import Arrays


def to_npz(arrays: Arrays) -> bytes:
    """The same arrays always give the same bytes: entries carry no time stamp."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asanyarray(array), allow_pickle=False)
    return buffer.getvalue()


def from_npz(content: bytes) -> Arrays:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return {name: archive[name] for name in archive.files}
