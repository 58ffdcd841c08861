"""A recording's samples, kept from its survey until it is cleaned, so that its file is decoded once."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import torch

from eegnet.cache.eviction import limit_of
from eegnet.cache.store import Cache
from eegnet.errors import EEGNetError
from eegnet.io.options import ReadOptions
from eegnet.io.recording import Recording
from eegnet.io.source import Event

_KIND = "decoded"
_MOST_BYTES = 4 * 10**9  # that one process keeps; the rest of a large cohort is decoded twice
_SHARE_OF_ROOM = 0.2  # of the free disk, and of the cache's limit
_kept = 0


def keep(recording: Recording, cache: Cache, content: str, options: ReadOptions) -> None:
    global _kept
    with suppress(OSError, EEGNetError):  # the next entry that is written reports what is wrong with the cache
        free, limit = shutil.disk_usage(cache.folder).free, limit_of(cache.folder)
        room = free if limit is None else min(free, limit)
        if _kept + recording.data.nbytes < min(_MOST_BYTES, _SHARE_OF_ROOM * room):
            _kept += recording.data.nbytes
            cache.put(_KIND, _key(content, options), vars(recording) | {"data": None}, recording.data.numpy())


def take(channels: Sequence[str], cache: Cache, content: str, options: ReadOptions) -> Recording | None:
    """None unless it was kept with just these channels: another could have changed the rate, or have cut gaps."""
    stored, recording = cache.get(_KIND, _key(content, options)), None
    if stored and sorted(stored.meta["channels"]) == sorted(channels):
        with suppress(EEGNetError):  # another job has just taken it
            kept = Recording(**stored.meta)
            order = slice(None) if kept.channels == list(channels) else list(map(kept.channels.index, channels))
            data = torch.from_numpy(stored.rows()[order])
            events, bad = [Event(*event) for event in kept.events], [name for name in channels if name in kept.bad]
            recording = replace(kept, data=data, channels=list(channels), events=events, bad=bad)
    discard(cache, content, options)
    return recording


def discard(cache: Cache, content: str, options: ReadOptions) -> None:
    global _kept
    path = cache.path(_KIND, _key(content, options))
    with suppress(OSError):
        size = path.stat().st_size
        path.unlink()
        _kept = max(0, _kept - size)


def _key(content: str, options: ReadOptions) -> list[Any]:
    return [content, options.key]
