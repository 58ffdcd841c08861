"""Recording to cleaned Recording. No step looks beyond the one recording it is given."""

from eegnet.preprocess import bad_electrodes, components, denoise, linear, montage, ocular, rejection
from eegnet.preprocess.registry import STEPS, clean, references_needed, resolve_steps

__all__ = [
    "STEPS",
    "bad_electrodes",
    "clean",
    "components",
    "denoise",
    "linear",
    "montage",
    "ocular",
    "references_needed",
    "rejection",
    "resolve_steps",
]
