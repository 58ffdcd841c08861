"""How each recording was made, as named facts that can stand beside the columns of a label table."""

import statistics
import zlib
from collections.abc import Sequence

from eegnet.io.bids import entity
from eegnet.quality.survey import Survey

Cell = float | str | None

MEASURED = {
    "mains_50": "hum or notch at 50 Hz (dB)",
    "mains_60": "hum or notch at 60 Hz (dB)",
    "line": "strongest narrow line above 27 Hz (dB)",
    "high_band": "power at 40-44 Hz over 20-25 Hz (dB)",
    "low_pass": "low-pass edge (Hz)",
    "noise_floor": "noise floor (dB)",
    "low_band": "power near 0.5 Hz over 2-3 Hz (dB)",
    "drift": "slow drift over power at 2-3 Hz (dB)",
    "gain": "gain, as power at 15-25 Hz (dB)",
    "common_signal": "signal common to all channels, set by the reference (dB)",
    "offset": "offset (uV)",
    "quantisation": "quantisation step (uV)",
    "clipping": "share of clipped samples",
    "flat_time": "share of flat time",
    "duration": "duration (s)",
}
STATED = {
    "rate": "sampling rate",
    "reference": "stated reference",
    "montage": "set of channels",
    "task": "task",
    "date": "date in the header",
    "equipment": "equipment in the header",
    "prefilter": "filter in the header",
}
TITLES = MEASURED | STATED
CLEANING = {
    "interpolated": "number of channels interpolated",
    "bad_channels": "number of bad channels",
    "components": "number of ICA components removed",
    "rejected": "share of windows or trials rejected",
    "marked_bad": "share of time dropped as marked bad",
    "trials": "number of trials kept",
}
ORDERS = {
    "order": "order and time in the recording (0 is its start, 1 its end)",
    "session_order": "order of the sessions (0 is the first, 1 the last)",
}
AMOUNTS = {"recordings": "number of recordings"}
AUDITED = TITLES | CLEANING | ORDERS | AMOUNTS
# For a verdict's one line on each. Those that are missing have a title that is plain enough.
IN_PLAIN_WORDS = {
    "mains_50": "mains hum at 50 Hz",
    "mains_60": "mains hum at 60 Hz",
    "line": "narrow-band interference",
    "high_band": "power above 40 Hz",
    "low_pass": "the low-pass filter",
    "noise_floor": "background noise",
    "low_band": "power below 1 Hz",
    "drift": "slow drift",
    "gain": "overall amplitude",
    "common_signal": "the signal that all channels share",
    "offset": "the DC offset",
    "quantisation": "the resolution of the stored samples",
    "duration": "the length of the recordings",
    "date": "the date of recording",
    "order": "their order in the recording",
    "session_order": "the order of the sessions",
}
CAUSES = {  # of the levels that a brain can move too
    "high_band": "a low-pass filter or muscle",
    "low_band": "a high-pass filter",
    "drift": "sweat, movement or a high-pass filter",
    "gain": "the amplifier's gain",
    "common_signal": "the reference",
}
OF_THE_SIGNAL = [name for name in MEASURED if name != "duration"]  # they can change within a recording
IN_DECIBELS = ("mains_50", "mains_60", "line", "high_band", "noise_floor", "low_band", "drift", "gain", "common_signal")
NOT_STATED = "not stated"


def conditions_of(name: str, survey: Survey) -> dict[str, Cell]:
    measures = survey.acquisition["measures"] | {"duration": float(f"{survey.seconds:.3g}")}
    channel_set = zlib.crc32(" ".join(sorted(survey.channels)).encode()) % 10_000
    stated = survey.header | {
        "rate": f"{survey.sfreq:.5g} Hz",
        "reference": survey.reference,
        "montage": f"{len(survey.channels)} channels, set {channel_set}",
        "task": entity(name, "task"),
    }
    return {key: measures.get(key) for key in MEASURED} | {key: stated.get(key) or NOT_STATED for key in STATED}


def pooled(cells: Sequence[Cell]) -> Cell:
    """One value for several recordings."""
    numbers = [cell for cell in cells if isinstance(cell, float)]
    texts = sorted({cell for cell in cells if isinstance(cell, str)})
    return statistics.median(numbers) if numbers else " + ".join(texts) or None
