"""Where each window has its own label, a measure with `whole` must not join the windows."""

import numpy as np
import pytest
from support import CHANNELS, pink, write_edf

import eegnet

pytestmark = pytest.mark.filterwarnings("ignore::eegnet.EEGNetWarning")


def test_an_estimator_answers_for_each_window_whatever_comes_with_it(rng):
    x, y = pink(rng, 20, 6, 512), np.arange(20) % 2
    x[y == 1, 1] = np.roll(x[y == 1, 0], 3, -1)
    model = eegnet.EEGClassifier(features="lagged_coherence", head="lda", sfreq=128, channels=CHANNELS).fit(x, y)
    assert (model.predict(x) == y).all()
    assert model.predict_proba(x[:1]) == pytest.approx(model.predict_proba(x)[:1], abs=1e-4)


def test_a_model_of_events_follows_them_through_a_new_recording(rng, cli):
    for number in range(5):
        x = pink(rng, 6, 128 * 32)
        x[1, 2048:] = np.roll(x[0, 2048:], 3)
        path = write_edf(f"{'eeg' if number else 'new'}/sub-{number}.edf", x, notes=[(0, 16, "a"), (16, 16, "b")])
    quick = ["preprocess=none", "cv.folds=2", "mlflow.enabled=false", "importance=false", "output_dir=out"]
    cli("train", f"data.path={path.parent}", "events.label=true", "features=lagged_coherence", "head=lda", *quick)
    assert eegnet.load("out").predict("new/sub-0.edf").window_predicted == list("aaaabbbb")
