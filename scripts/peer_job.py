"""The whole job as a script on edfio, MNE's filters, pyRiemann and scikit-learn: the peer of benchmark_job.py.

python scripts/peer_job.py COHORT PREDICTIONS_CSV     (the second argument gives the folds)
"""

import sys
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

BANDS = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45))


def covariances(path: Path) -> np.ndarray:
    """(windows, bands, channels, channels)."""
    signals = edfio.read_edf(path).signals
    sfreq, x = signals[0].sampling_frequency, np.array([signal.data for signal in signals])
    size, by_band = round(4 * sfreq), []
    for low, high in BANDS:
        passed = mne.filter.filter_data(x - x.mean(0), sfreq, low, high, verbose="error")
        windows = passed[:, : x.shape[1] // size * size].reshape(len(x), -1, size).swapaxes(0, 1)
        by_band.append(Covariances("oas").transform(windows))
    return np.stack(by_band, 1)


def main(cohort: Path, folds: pd.DataFrame) -> None:
    own = [covariances(cohort / f"{subject}.edf") for subject in folds["subject"]]
    matrices, owners = np.concatenate(own), np.repeat(np.arange(len(own)), list(map(len, own)))
    labels, fold, scores = folds["label"].to_numpy()[owners], folds["fold"].to_numpy()[owners], np.zeros(len(owners))
    for tested in (fold == k for k in np.unique(fold)):
        means = np.array([own[person].mean(0) for person in np.unique(owners[~tested])])
        bands = range(len(BANDS))
        values = np.hstack([TangentSpace().fit(means[:, b]).transform(matrices[:, b]) for b in bands])
        model = make_pipeline(StandardScaler(), SVC(class_weight="balanced")).fit(values[~tested], labels[~tested])
        scores[tested] = model.decision_function(values[tested])
    predicted = model.classes_[(np.bincount(owners, scores) > 0).astype(int)]
    print(balanced_accuracy_score(folds["label"], predicted))


if __name__ == "__main__":
    main(Path(sys.argv[1]), pd.read_csv(sys.argv[2]))
