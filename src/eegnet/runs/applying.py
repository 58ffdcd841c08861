"""What a saved model makes of new data, kept in an output folder."""

from collections.abc import Mapping, Sequence

import pandas as pd

from eegnet.data.memory import Cohort
from eegnet.experiments import evaluate
from eegnet.experiments.results import Result
from eegnet.experiments.settings import Settings
from eegnet.experiments.watcher import Watcher
from eegnet.report.timelines import prediction_report
from eegnet.runs.output import Kept, Output, claim
from eegnet.runs.tracking import Tracker
from eegnet.runs.training import Job, cohort_tags, finish
from eegnet.runs.writing import write_page, write_tables
from eegnet.training.model import Model, Prediction


def run_evaluation(
    settings: Settings, model: Model, watcher: Watcher, given: Cohort | None = None, job: Job | None = None
) -> Kept[Result]:
    settings, tracker = evaluate.suited(settings, model), Tracker(settings.mlflow)
    with claim(settings.output_dir, "evaluate", settings.signature("evaluate")) as output:
        with tracker.preparing():
            cohort = evaluate.open_for(settings, given, watcher)
            result = evaluate.evaluate(settings, model, cohort, watcher)
        with tracker.run(output, result.name, settings.relevant("evaluate"), cohort_tags(cohort, job)):
            finish(output, result, tracker)
    return Kept(result, output.folder, tracker.how_to_view)


def write_windows(output: Output, model: Model, found: Mapping[str, Prediction], warnings: Sequence[str]) -> None:
    tables = {name: prediction.windows for name, prediction in found.items()}
    write_tables(output.folder, {"windows": pd.concat(tables, names=["path"]).reset_index("path")})
    write_page(output.folder, prediction_report(model, found, warnings))
    output.finish()
