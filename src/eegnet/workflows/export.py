"""`eegnet features`: a table of features for each window or each subject."""

import numpy as np
import pandas as pd

from eegnet.data.study import prepare
from eegnet.errors import require
from eegnet.io.files import write_text
from eegnet.report.tables import write_frame
from eegnet.training.engine import Engine
from eegnet.workflows import console
from eegnet.workflows.config import Settings
from eegnet.workflows.describe import described_cohort
from eegnet.workflows.output import claim


def run(settings: Settings) -> None:
    features = settings.recipe.features
    require(features, "features=none leaves nothing to export.")
    require(
        not any(options.get("as_map") for options in features.values()), "Maps do not fit in a table. Leave as_map off."
    )
    with claim(settings.output_dir, "features", settings.signature("features")) as output, console.reporting_warnings():
        cohort, cache = described_cohort(settings, "features", needs_labels=False)
        study = prepare(cohort, settings.recipe, cache, False, Engine(settings.trainer).device, console.progress)
        data, values = study.data, study.data.inputs.columns.numpy()
        keys = pd.DataFrame(
            {"subject": np.array(study.subjects)[data.subjects], "label": np.array(study.classes)[data.labels]}
        )
        if settings.export.per == "subject":
            keys = keys.iloc[data.first_of_units()].assign(n_windows=np.bincount(data.units)).reset_index(drop=True)
            values = data.by_unit(values)
        else:
            keys = keys.assign(file=np.array(study.files)[data.recordings], onset=study.onsets)
            keys = keys.assign(event=study.events) if settings.events.used else keys
        table = pd.concat(
            [keys, pd.DataFrame(values, columns=[column.name for column in study.layout.columns])], axis=1
        )
        table = table.sort_values("subject" if settings.export.per == "subject" else "file", kind="stable")
        path = output.folder / f"features.{settings.export.format}"
        write_frame(path, table)
        write_text(output.folder / "config.yaml", settings.yaml("features"))
        output.finish()
    console.say(f"Wrote {len(table)} rows of {values.shape[1]} features to {path}")
