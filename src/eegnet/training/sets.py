"""The training side of each split, made with no more copying than the model needs."""

import numpy as np

from eegnet.data.datasets import Labelled, TrainingSet
from eegnet.training.settings import ModelSettings


class TrainingSets:
    """A recording's mean window learns nothing from the cohort, so it is taken once for all folds."""

    def __init__(self, data: Labelled, model: ModelSettings) -> None:
        scores_windows = model.calibrate and not model.pool  # calibration must see what the test subjects will give
        self.rows: np.ndarray | None
        self.data, self.rows = data.pooled() if model.fits_on_means and not scores_windows else (data, None)

    def of(self, windows: np.ndarray) -> TrainingSet:
        return self.data.for_training(windows if self.rows is None else np.unique(self.rows[windows]))
