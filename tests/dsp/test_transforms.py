import numpy as np
import pytest
import pywt
import torch
from numpy.testing import assert_allclose
from scipy import signal
from support import pink, sine

from eegnet.dsp import filters, spd, spectra, timefrequency, wavelets
from eegnet.dsp.execution import torch_only


@pytest.mark.parametrize("n", [64, 95, 500])
def test_welch_equals_scipy(rng, n):
    x = pink(rng, 3, 500)
    assert_allclose(spectra.welch(torch.tensor(x), 95, n), signal.welch(x, 95, nperseg=n)[1], rtol=1e-9)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "db5", "sym8", "coif1", "bior2.4"])
@pytest.mark.parametrize("n", [256, 301])
def test_wavedec_equals_pywavelets_on_both_paths_and_inverts(rng, wavelet, n):
    x = pink(rng, 2, n) + 40
    compiled = wavelets.wavedec(torch.tensor(x), wavelet, 4)
    with torch_only():
        eager = wavelets.wavedec(torch.tensor(x), wavelet, 4)
    for ours, twin, theirs in zip(compiled, eager, pywt.wavedec(x, wavelet, level=4), strict=True):
        assert_allclose(ours, theirs, atol=1e-8)
        assert_allclose(twin, theirs, atol=1e-8)
    assert_allclose(wavelets.waverec(compiled, wavelet)[:, :n], x, atol=1e-7)


@pytest.mark.parametrize("wavelet", ["haar", "db2", "db5", "bior2.4"])
@pytest.mark.parametrize("n", [144, 301])
def test_band_summaries_equal_pywavelets_on_both_paths(rng, wavelet, n):
    x = pink(rng, 3, n) + 40
    x[1, 70] = np.nan  # must show in its own signal, and in no other
    bands = pywt.wavedec(x, wavelet, level=4)
    expected = np.stack([np.stack([c.min(1), c.max(1), c.mean(1), c.var(1)], 1) for c in bands], 1)
    assert_allclose(wavelets.band_summaries(torch.tensor(x), wavelet, 4), expected, atol=1e-8)
    with torch_only():
        assert_allclose(wavelets.band_summaries(torch.tensor(x), wavelet, 4), expected, atol=1e-8)
    assert wavelets.band_lengths(n, wavelet, 4) == tuple(c.shape[1] for c in bands)


@pytest.mark.parametrize("n", [50, 1000, 200_000])
def test_fir_equals_direct_convolution_of_the_mirrored_signal(rng, n):
    x, taps = pink(rng, n) + 100, filters.bandpass_taps(128, 1, 30)
    expected = signal.fftconvolve(np.pad(x, len(taps) // 2, "reflect"), taps, "valid")
    assert_allclose(filters.apply_fir(torch.tensor(x), taps), expected, atol=1e-8)


def test_analytic_signal_equals_scipy(rng):
    x = pink(rng, 1, 200)
    assert_allclose(
        spectra.analytic_bands(torch.fft.rfft(torch.tensor(x)), 200, 100, ((0, 100),))[0], signal.hilbert(x), atol=1e-9
    )


def test_stft_equals_scipy(rng):
    x = pink(rng, 400)
    expected = signal.spectrogram(x, 100, "hann", 100, 75)[2]
    assert_allclose(timefrequency.stft_power(torch.tensor(x), 100, 100, 25), expected, rtol=1e-8)
    with torch_only():
        assert_allclose(timefrequency.stft_power(torch.tensor(x), 100, 100, 25, slice(1, 9)), expected[1:9], rtol=1e-8)


def test_morlet_matches_mne_up_to_scale_and_decimates_exactly(rng):
    from mne.time_frequency import tfr_array_morlet

    x = pink(rng, 1024)
    x -= x.mean()
    ours = timefrequency.morlet(torch.tensor(x), 128, (6.0, 20.0), 7).numpy()
    for row, theirs in zip(ours, tfr_array_morlet(x[None, None], 128, [6.0, 20.0], 7)[0, 0]):
        assert_allclose(row / np.linalg.norm(row), theirs / np.linalg.norm(theirs), atol=1e-4)
    assert_allclose(timefrequency.morlet(torch.tensor(x), 128, (6.0, 20.0), 7, 16), ours[:, ::16], atol=5e-3)
    assert timefrequency.morlet(torch.tensor(3 * sine(10)), 128, (10.0,), 7)[0, 256].abs() == pytest.approx(3, rel=1e-3)


def test_wigner_ville_follows_a_chirp_keeps_its_power_and_damps_cross_terms():
    freqs = tuple(np.arange(1.0, 45))
    chirp = torch.tensor(signal.chirp(np.arange(1024) / 256, 5, 4, 37))
    energy = timefrequency.wigner_ville(chirp, 256, freqs, 0.5, 0.4, 0.125)
    times = np.linspace(0, 4, energy.shape[1], endpoint=False)
    assert_allclose(np.array(freqs)[energy.argmax(0)][4:-4], (5 + 8 * times)[4:-4], atol=1.2)
    assert_allclose(energy.sum(0)[6:-6], 0.5, rtol=0.02)
    tones = timefrequency.wigner_ville(torch.tensor(sine(10) + sine(30)), 128, freqs, 0.5, 0.4, 0.125)[:, 8:-8]
    assert tones[19].abs().max() < 0.02 * tones[9].min()


def test_tangent_space_equals_pyriemann(rng):
    from pyriemann.tangentspace import TangentSpace

    x = rng.standard_normal((12, 5, 30))
    covariances = torch.tensor(x @ x.transpose(0, 2, 1))
    ours = spd.tangent_vectors(covariances, spd.geometric_mean(covariances, torch.ones(12)))
    assert_allclose(ours, TangentSpace().fit_transform(covariances.numpy()), atol=1e-5)
