# EEGPT's rate and reference. The high-pass only takes off an amplifier's offset and drift.
defaults: [bandpass, resample, average_reference, _self_]

bandpass: {low: 0.1, high: null}
resample: {sfreq: 256.0}
