"""A table of features for each window or each subject."""

import numpy as np
import pandas as pd

from eegnet.data.cache import Cache
from eegnet.data.cohort import OpenCohort
from eegnet.data.study import prepare
from eegnet.errors import require
from eegnet.experiments.settings import Settings
from eegnet.experiments.watcher import NOBODY, Watcher
from eegnet.training.engine import Engine


def check(settings: Settings) -> None:
    features = settings.recipe.features
    require(features, "features=none leaves nothing to export.")
    require(
        not any(options.get("as_map") for options in features.values()), "Maps do not fit in a table. Leave as_map off."
    )


def export(settings: Settings, cohort: OpenCohort, watcher: Watcher = NOBODY) -> pd.DataFrame:
    """The features are the columns; the index says whose they are."""
    device = Engine(settings.trainer).device
    study = prepare(cohort, settings.recipe, Cache(settings.cache_dir), False, device, watcher.progress)
    data, values = study.data, study.data.inputs.columns.numpy()
    keys = pd.DataFrame(
        {"subject": np.array(study.subjects)[data.subjects], "label": np.array(study.classes)[data.labels]}
    )
    if settings.export.per == "subject":
        keys = keys.iloc[data.first_of_units()].assign(n_windows=np.bincount(data.units))
        values = data.by_unit(values)
    else:
        keys = keys.assign(file=np.array(study.files)[data.recordings], onset=study.onsets)
        if settings.events.used:
            keys = keys.assign(event=study.events)
        order = np.argsort(keys["file"].to_numpy(), kind="stable")
        keys, values = keys.iloc[order], values[order]
    return pd.DataFrame(values, pd.MultiIndex.from_frame(keys), [column.name for column in study.layout.columns])
