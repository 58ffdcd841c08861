"""`eegnet predict`: classify new recordings with a saved model."""

import json
from argparse import Namespace
from pathlib import Path

from eegnet.data.cache import Cache
from eegnet.data.discovery import find_recordings
from eegnet.errors import EEGNetError, warn
from eegnet.report.wording import score_meaning, score_word
from eegnet.training.saved import load
from eegnet.workflows import console


def main(arguments: Namespace) -> int:
    console.begin()
    rows, failures = [], 0
    with console.reporting_warnings():
        model = load(arguments.model, arguments.trust)
        if model.synthetic:
            warn("This model was trained on synthetic data, so its answers mean nothing for real EEG.")
        files: dict[str, Path] = {}
        for path in (Path(word).expanduser() for word in arguments.words):
            several = path.is_dir() or path.suffix.lower() == ".zip"
            files |= (
                {str(path / name): p for name, p in find_recordings(path, Cache()).items()}
                if several
                else {str(path): path}
            )
        for name in console.progress(list(files), "Predicting"):
            try:
                found = model.predict(files[name], sfreq=arguments.sfreq, unit=arguments.unit)
            except EEGNetError as error:
                failures += 1
                console.say(f"Error: {error}", "red", stderr=True)
                continue
            answer = {
                "predicted": found.predicted,
                "probability": found.probability,
                "probabilities": found.probabilities,
                "calibrated": found.calibrated,
                "prevalence": found.prevalence,
            }
            rows.append({"path": name, **answer, "n_windows": len(found.window_onsets)})
    if arguments.json:
        print(json.dumps(rows, indent=1))
    elif rows:
        console.table(
            ["recording", "class", score_word(model.calibrated), "windows"],
            ([r["path"], r["predicted"], f"{r['probability']:.3f}", r["n_windows"]] for r in rows),
        )
        console.say(score_meaning(model.calibrated, model.prevalence))
        console.say("For research, not diagnosis.")
    return int(failures > 0)
