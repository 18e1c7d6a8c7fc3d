"""A file's messages in stretches of a size that suits decoding, and their rows in batches."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from rfls_ros.recordings.bags.storage.base import BLOCK_BYTES, NOTHING, Block, Storage, gather
from rfls_ros.recordings.bags.storage.compression import ZSTD_MAGIC, unpack
from rfls_ros.recordings.recording import BATCH_ROWS
from rfls_ros.tracking.measurements import Batch, join_batches

_MAX_PACKED_MESSAGE = 1 << 24  # bytes, once unpacked


def unpacked(storage: Storage, channels: Collection[int], lost: Counter[int]) -> Iterator[Block]:
    """Few enough at a time, and without the compression that rosbag2 may give each CDR message."""
    cdr = [key for key in channels if storage.channels[key].encoding == "cdr"]
    for block in chain.from_iterable(map(_slices, storage.blocks(channels, lost))):
        is_packed = gather(block.data, block.starts, "S4")[:, 0] == ZSTD_MAGIC
        if not is_packed.any():
            yield block
            continue
        is_packed &= np.isin(block.channels, cdr)
        payloads, size, first = [], 0, 0
        for count, (payload, packed) in enumerate(zip(block.payloads(), is_packed, strict=True), 1):
            payloads.append(unpack("zstd", payload, _MAX_PACKED_MESSAGE) if packed else payload)
            size += len(payloads[-1])
            if size > BLOCK_BYTES or count == len(block.times):
                yield Block.of(block.times[first:count], block.channels[first:count], payloads)
                payloads, size, first = [], 0, count


def cut_between_times(blocks: Iterable[Block]) -> Iterator[Block]:
    """Give each block the next one's messages of its last bag time, unless they never end."""
    held = NOTHING
    for block in blocks:
        if (is_tied := np.isin(block.times, held.times[-1:])).any():
            held, block = held.followed_by(block.take(is_tied)), block.take(~is_tied)
        is_full = len(held.times) > 2 * BATCH_ROWS or len(held.data) > 2 * BLOCK_BYTES
        if len(block.times) or is_full:
            yield held
            held = block
    yield held


def regrouped(batches: Iterable[Batch], least: int) -> Iterator[Batch]:
    """Join small batches: a chunk full of images may hold a single position."""
    held: list[Batch] = []
    count = 0
    for batch in batches:
        if size := len(batch) + batch.unreadable + len(batch.transforms):
            held.append(batch)
            count += size
        if count >= least:
            batch, held, count = held[0] if len(held) == 1 else join_batches(held), [], 0
            yield batch
    if count:
        yield join_batches(held)


def _slices(block: Block) -> Iterator[Block]:
    """Parts of few enough messages and bytes; at least one."""
    volumes = np.cumsum(block.ends - block.starts) // BLOCK_BYTES
    cuts = {
        *range(0, len(volumes) or 1, BATCH_ROWS),
        *(np.flatnonzero(np.diff(volumes)) + 1).tolist(),
    }
    return (block.take(slice(*span)) for span in pairwise([*sorted(cuts), len(volumes)]))
