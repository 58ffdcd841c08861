import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy import signal
from support import TEN_TWENTY, pink, sine

from eegnet import features as F
from eegnet.features.bump_fitting import fit_bumps
from eegnet.features.dynamic_modes import laguerre_functions, principal_modes

ALPHA = {"alpha": (8, 13)}


def named(x, measure, sfreq=128, channels=None, **options):
    out = F.extract(np.asarray(x)[None], sfreq, {measure: options}, channels)
    return {name.partition("/")[2]: float(value) for name, value in zip(out.names, out.values[0])}


def band_passed(x, low=8, high=13):
    freqs = np.fft.rfftfreq(x.shape[-1], 1 / 128)
    return np.fft.irfft(np.fft.rfft(x) * ((freqs >= low) & (freqs < high)))


def test_coherence_imaginary_coherence_and_phase_equal_scipy(rng):
    x = pink(rng, 2, 1024)
    x[1] += np.roll(x[0], 2)
    cross, (first, second) = (
        signal.csd(x[1], x[0], 128, nperseg=128)[1][8:13],
        signal.welch(x, 128, nperseg=128)[1][:, 8:13],
    )
    assert F.coherence(x, 128, bands=ALPHA) == pytest.approx(signal.coherence(*x, 128, nperseg=128)[1][8:13].mean())
    assert F.imaginary_coherence(x, 128, bands=ALPHA) == pytest.approx((cross.imag / np.sqrt(first * second)).mean())
    assert F.phase_shift([sine(10), sine(10, phase=-0.7)], 128, bands=ALPHA) == pytest.approx(0.7, abs=1e-3)


def test_broadband_plv_equals_mne_features(rng):
    from mne_features.bivariate import compute_phase_lock_val

    x = pink(rng, 4, 300)
    x -= x.mean(1, keepdims=True)
    assert_allclose(F.plv(x, 128, broadband=True)[:, 0], compute_phase_lock_val(x), atol=1e-9)


@pytest.mark.parametrize("name", ["plv", "pli", "wpli"])
def test_phase_measures_over_segments_match_mne_connectivity(rng, name):
    from mne_connectivity import spectral_connectivity_epochs

    x = pink(rng, 3, 128 * 60)
    x[1] += np.roll(x[0], 2)
    segments = np.lib.stride_tricks.sliding_window_view(x, 128, 1)[:, ::64].transpose(1, 0, 2)
    periodic = np.pad(np.hanning(129)[1:-2] / np.hanning(128)[1:-1], 1)  # turns their symmetric taper into ours
    segments, pairs = (segments - segments.mean(-1, keepdims=True)) * periodic, np.triu_indices(3, 1)
    theirs = spectral_connectivity_epochs(
        segments, method=name, indices=pairs, sfreq=128, mode="fourier", fmin=8, fmax=12, faverage=True, verbose="error"
    )
    assert_allclose(getattr(F, name)(x, 128, "segments", bands=ALPHA), theirs.get_data(), atol=1e-3)


def test_phase_measures_over_time_follow_their_formulas(rng):
    x = pink(rng, 2, 512)
    first, second = signal.hilbert(band_passed(x))
    cross = first * second.conj()
    assert F.plv(x, 128, bands=ALPHA) == pytest.approx(abs(np.mean(cross / abs(cross))))
    assert F.pli(x, 128, bands=ALPHA) == pytest.approx(abs(np.sign(cross.imag).mean()))
    assert F.wpli(x, 128, bands=ALPHA) == pytest.approx(abs(cross.imag.mean()) / abs(cross.imag).mean())
    assert F.correlation(x, 128, bands=ALPHA) == pytest.approx(np.corrcoef(band_passed(x))[0, 1])


def test_volume_conduction_locks_phase_but_has_no_lag(rng):
    x = (pink(rng, 512) * [[1], [0.37]]).astype(np.float32)
    assert_allclose(F.plv(x, 128), 1, atol=1e-4)
    assert F.pli(x, 128).max() < 0.02


def test_mutual_information_equals_scikit_learn(rng):
    from sklearn.metrics import mutual_info_score

    x = pink(rng, 2, 512)
    counts = np.histogram2d(*band_passed(x), 8)[0]
    assert F.mutual_information(x, 128, bands=ALPHA) == pytest.approx(
        mutual_info_score(None, None, contingency=counts) / np.log(2)
    )


def test_partial_coherence_removes_a_common_driver_and_survives_an_average_reference(rng):
    x = rng.standard_normal((3, 20_000))
    x[:2] += 2 * x[2]
    assert F.coherence(x, 128)[0].min() > 0.5
    assert F.partial_coherence(x, 128)[0].max() < 0.02
    independent = rng.standard_normal((19, 20_000)).astype(np.float32)
    assert F.partial_coherence(independent - independent.mean(0), 128).max() < 0.05


def test_global_field_synchronisation_is_one_in_phase_and_zero_round_the_circle():
    in_phase = [gain * sine(10) for gain in (1, -2, 3, 0.5)]
    spread = [sine(10, phase=k * np.pi / 2) for k in range(4)]
    narrow = {"peak": (9.5, 10.5)}
    assert F.global_field_synchronisation(in_phase, 128, bands=narrow) == pytest.approx(1)
    assert F.global_field_synchronisation(spread, 128, bands=narrow) == pytest.approx(0, abs=1e-6)


def test_band_covariance_is_the_covariance_of_the_band(rng):
    x = np.array([[1, 0], [0.8, 0.6]]) @ rng.standard_normal((2, 60_000))
    assert_allclose(F.band_covariance(x, 128, bands=ALPHA)[:, 0], np.cov(band_passed(x))[np.triu_indices(2)], rtol=0.04)


def test_only_dynamic_canonical_correlation_sees_a_lagged_source(rng):
    source = signal.hilbert(band_passed(rng.standard_normal(8192)))
    x = 0.1 * rng.standard_normal((6, 8192)) + np.array(
        [source.real, source.real, source.imag, source.imag, source.real, source.real]
    )
    channels = ["F3", "F4", "O1", "O2", "C3", "C4"]
    static, dynamic = (named(x, "canonical_correlation", channels=channels, dynamic=flag) for flag in (False, True))
    assert static["alpha/anterior:central"] > 0.95
    assert static["alpha/anterior:posterior"] < 0.2 < 0.95 < dynamic["alpha/anterior:posterior"]
    between = named(x, "coherence", channels=channels, clusters=True)
    assert between["alpha/anterior2:posterior2"] < 0.1 < 0.8 < between["alpha/anterior1:posterior1"]


def chain(rng, n=4000):
    """0 drives 1, which drives 2."""
    x = rng.standard_normal((3, n))
    x[1, 1:] += 0.9 * x[0, :-1]
    x[2, 1:] += 0.9 * x[1, :-1]
    return x


def test_granger_causality_equals_statsmodels(rng):
    from statsmodels.tsa.api import VAR

    x = chain(rng)
    x -= x.mean(1, keepdims=True)

    def noise(rows):
        return VAR(x[rows].T).fit(3, trend="n").sigma_u_mle[0, 0]

    past = np.array([x[1, 3 - lag : -lag] for lag in (1, 2, 3)]).T
    alone = np.linalg.lstsq(past, x[1, 3:])[1][0] / len(past)
    assert named(x, "granger", order=3)["broadband/ch0>ch1"] == pytest.approx(np.log(alone / noise([1, 0])), abs=1e-4)
    assert named(x, "conditional_granger")["broadband/ch1>ch2"] == pytest.approx(
        np.log(noise([2, 0]) / noise([2, 0, 1])), abs=1e-4
    )


def test_conditioning_removes_an_indirect_path_in_every_band(rng):
    x = chain(rng)
    pairwise, conditional = named(x, "granger"), named(x, "conditional_granger")
    for band in ("broadband", "theta", "beta"):
        assert conditional[f"{band}/ch0>ch2"] < 0.02 < 0.2 < pairwise[f"{band}/ch0>ch2"]
        assert conditional[f"{band}/ch0>ch1"] == pytest.approx(np.log(1.81), abs=0.1)
        assert pairwise[f"{band}/ch1>ch0"] < 0.02


def test_spectral_granger_peaks_in_the_driving_band(rng):
    x = rng.standard_normal((2, 8000))
    x[0] = signal.lfilter([1], [1, -2 * 0.95 * np.cos(2 * np.pi * 10 / 128), 0.95**2], x[0])
    x[1, 1:] += 0.2 * x[0, :-1]
    found = named(x, "granger")
    assert found["alpha/ch0>ch1"] > 10 * found["gamma/ch0>ch1"]


def test_conditional_granger_survives_an_average_reference(rng):
    x = np.concatenate([chain(rng), rng.standard_normal((9, 4000))])
    x = (x - x.mean(0))[[3, 4, 5, 6, 7, 8, 9, 10, 11, 0, 1, 2]]
    found = named(x, "conditional_granger", order=2)
    assert min(found["broadband/ch9>ch10"], found["broadband/ch10>ch11"]) > 0.15
    assert found["broadband/ch0>ch1"] < 0.02


def test_bump_modelling_recovers_planted_half_ellipsoids(rng):
    rows, frames = np.mgrid[:20, :64]
    planted = [(5, 15, 4.0, (2.5, 6.0)), (14, 45, 2.5, (1.5, 2.5))]
    maps = sum(
        h * np.sqrt(np.clip(1 - ((rows - r) / a) ** 2 - ((frames - f) / b) ** 2, 0, None))
        for r, f, h, (a, b) in planted
    )
    found = fit_bumps(torch.tensor(maps + 0.01 * rng.standard_normal(maps.shape))[None], 2)
    assert (found.row.tolist(), found.frame.tolist()) == ([[5, 14]], [[15, 45]])
    assert_allclose(found.height[0], [4, 2.5], atol=0.05)
    assert found.half_axes[0].tolist() == [[2.5, 6.0], [1.5, 2.5]]


@pytest.mark.parametrize("options", [{"threshold": 2}, {"threshold": 3, "method": "quota"}])
def test_bump_features_count_planted_theta_bursts(rng, options):
    times = np.arange(2048) / 128
    bursts = sine(6, 16) * sum(np.exp(-0.5 * ((times - centre) / 0.2) ** 2) for centre in (3, 8, 13))
    found = named([rng.standard_normal(2048) + 6 * bursts], "sparse_bumps", **options)
    assert found["theta.rate/ch0"] == pytest.approx(3 / 16, abs=1 / 16)
    assert found["theta.energy/ch0"] > 0.5


def test_principal_dynamic_modes_recover_a_planted_filter_and_nonlinearity(rng):
    basis = laguerre_functions(6, 0.35, 38)
    assert_allclose(basis @ basis.T, np.eye(6), atol=1e-3)
    planted = np.array([0.6, 0.0, -0.64, 0.48, 0, 0]) @ basis
    planted *= np.sign(planted[np.abs(planted).argmax()])
    source = rng.standard_normal(6000)
    drive = signal.lfilter(planted, 1, source)
    target = 0.8 * drive + 0.5 * drive**2 + 0.05 * rng.standard_normal(6000)
    found = principal_modes(torch.tensor(source), torch.tensor(target), 38, 6, 2)
    assert found.filters[0] @ torch.tensor(planted) > 0.98
    assert_allclose(found.nonlinearities[0], [0.8, 0.5, 0], atol=0.04)
    assert found.strengths[0] > 0.9
    as_feature = named([source, target], "principal_dynamic_modes", channels=["O1", "F3"], paths=["O1>F3"])
    assert as_feature["r2/O1>F3"] > 0.95


def test_ifast_weights_recover_a_planted_coupling(rng):
    x = rng.standard_normal((5, 4000))
    x[3] += 0.8 * x[1]
    weights = named(x, "ifast")
    assert weights.pop("ch1>ch3") == pytest.approx(0.8 / np.sqrt(1.64), abs=0.06)
    assert weights.pop("ch3>ch1") > 0.5
    assert max(map(abs, weights.values())) < 0.06


@pytest.mark.parametrize("name", ["coherence", "partial_coherence", "plv", "pli", "wpli", "mutual_information"])
def test_undirected_measures_ignore_channel_order(rng, name):
    x, order = pink(rng, 5, 512), rng.permutation(5)
    straight, shuffled = (named(x[o], name, channels=[TEN_TWENTY[i] for i in o]) for o in (np.arange(5), order))
    for key, value in shuffled.items():
        band, (a, b) = key.split("/")[0], key.split("/")[1].split(":")
        assert value == pytest.approx(straight.get(key, straight.get(f"{band}/{b}:{a}")), abs=1e-6)
