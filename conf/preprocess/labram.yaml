# LaBraM's own. Set notch.frequency to your mains.
defaults: [bandpass, notch, resample, _self_]

bandpass: {low: 0.1, high: 75.0}
resample: {sfreq: 200.0}
