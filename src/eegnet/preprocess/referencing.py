"""Changing what the channels are measured against."""

from dataclasses import replace

from torch import Tensor

from eegnet.io.recording import Recording

# The file's own reference as seen from the present one. It travels with `references`, so filters treat it alike.
_FORMER = "(reference of the file)"


def against(recording: Recording, signal: Tensor, name: str) -> Recording:
    """Subtract `signal` from every channel."""
    former = _former(recording) - signal
    references = recording.references | {_FORMER: former}
    return replace(recording, data=recording.data - signal, references=references, reference=name)


def without_reference(recording: Recording, name: str) -> Recording:
    """For channels in which every reference cancels, so that there is no way back to the file's."""
    references = {key: row for key, row in recording.references.items() if key != _FORMER}
    return replace(recording, references=references, reference=name)


def as_recorded(recording: Recording) -> Tensor:
    """The channels against the file's own reference again, which is also that of `recording.references`."""
    return recording.data - _former(recording) if _FORMER in recording.references else recording.data


def in_present_reference(recording: Recording, name: str) -> Tensor:
    """One of `recording.references`, which steps that change the reference leave as it was recorded."""
    return recording.references[name] + _former(recording)


def _former(recording: Recording) -> Tensor | float:
    """Nothing if the reference is still the file's, or if a user's own step has since cut the recording."""
    former = recording.references.get(_FORMER)
    return former if former is not None and len(former) == recording.data.shape[1] else 0.0
