# CBraMod's own. Set notch.frequency to your mains.
defaults: [bandpass, notch, resample, _self_]

bandpass: {low: 0.3, high: 75.0}
notch: {frequency: 60.0}
resample: {sfreq: 200.0}
