"""Event waveforms: one Arrow file for each, named by its content, so that revisions can share it."""

import hashlib
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..survey import Block
from .folder import WAVEFORMS, damaged, read_arrow, write_arrow
from .schemas import TIME

NAME_DIGITS = 32  # of the SHA-256, in hexadecimal


def write_waveforms(directory: Path, block: Block) -> str:
    """Keeps the block, one row per channel, and gives the file's path within the output folder."""
    samples = np.ascontiguousarray(block.samples, dtype=np.float32)
    digest = hashlib.sha256(repr((block.channels, int(block.start), float(block.rate))).encode())
    digest.update(samples.data)
    name = digest.hexdigest()[:NAME_DIGITS]
    file = f"{WAVEFORMS}/{name[:2]}/{name}.arrow"
    if not (directory / file).exists():
        n_channels, n_samples = samples.shape
        columns = {
            "channel": pa.array(block.channels, pa.string()),
            "start": pa.array([int(block.start)] * n_channels, TIME),
            "rate": pa.array([block.rate] * n_channels, pa.float64()),
            "samples": pa.ListArray.from_arrays(np.arange(n_channels + 1) * n_samples, samples.ravel()),
        }
        write_arrow(directory / file, pa.table(columns))
    return file


def read_waveforms(path: Path) -> Block:
    try:
        table = read_arrow(path)
    except FileNotFoundError:
        raise damaged(path, "it is missing") from None
    samples = table["samples"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    channels = tuple(table["channel"].to_pylist())
    return Block(channels, table["start"][0].value, table["rate"][0].as_py(), samples.copy())
