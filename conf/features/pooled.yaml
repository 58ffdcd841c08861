defaults: [spectral, complexity, welch_psd, log_cross_spectra, _self_]

welch_psd: {segment: 1.0, fmin: 1.0, fmax: 40.0, log: true}
