# BIOT's rate. The high-pass only takes off an amplifier's offset and drift; the encoder makes the bipolar pairs.
defaults: [bandpass, resample, _self_]

bandpass: {low: 0.1, high: null}
resample: {sfreq: 200.0}
