"""Results in plain words, the same in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

NAMES = {"auroc": "AUROC", "f1": "F1"}
SYNTHETIC = "The data is synthetic."


def estimate(interval: Mapping[str, float], sign: str = "") -> str:
    return "{value:{0}.3f} [{low:{0}.3f}, {high:{0}.3f}]".format(sign, **interval)


def metric_rows(metrics: Mapping[str, Any]) -> list[list[str]]:
    return [
        [NAMES.get(name, name.replace("_", " ")), estimate(value), estimate(metrics["window"][name])]
        for name, value in metrics["subject"].items()
    ]


def protocol(metrics: Mapping[str, Any]) -> str:
    cv, unit = metrics["cv"], metrics["split_by"]
    scheme = {"kfold": f"{cv['folds']}-fold cross-validation", "loso": "leave-one-out", "holdout": "hold-out"}[
        cv["name"]
    ]
    repeats = f", repeated {cv['repeats']} times" if cv["repeats"] > 1 else ""
    positive = (
        f"The positive class is {metrics['positive']}."
        if metrics["positive"]
        else "Metrics are means over the classes."
    )
    return f"{metrics['n_subjects']} {unit}s, {scheme} split by {unit}{repeats}. {positive}"


def caveats(metrics: Mapping[str, Any]) -> list[str]:
    lines = [SYNTHETIC] if metrics["synthetic"] else []
    if metrics["split_by"] == "segment":
        lines.append(
            "The split is by segment, not by person, so this does not measure how well it does on a new person."
        )
    return lines


def verdict(metrics: Mapping[str, Any]) -> list[str]:
    return [metrics["verdict"]["text"], *caveats(metrics), *check_lines(metrics), protocol(metrics)]


def score_word(calibrated: bool) -> str:
    return "probability" if calibrated else "score"


def score_meaning(calibrated: bool, prevalence: Mapping[str, float] | None) -> str:
    kind = "The score is not a probability: train with calibrate=true for one. It assumes"
    if calibrated:
        kind = "The probability was calibrated on held-out subjects. It assumes"
    if prevalence is None:
        return f"{kind} the mix of classes that head.class_weight gave the training cohort."
    mix = ", ".join(f"{share:.0%} {name}" for name, share in prevalence.items())
    return f"{kind} a prevalence of {mix}; where a class is rarer, it is less likely than shown."


def check_lines(metrics: Mapping[str, Any]) -> list[str]:
    score, lines = metrics["subject"]["balanced_accuracy"], []
    if permutation := metrics["checks"].get("permutation"):
        lines.append(
            f"With shuffled labels it averages {permutation['null_mean']:.2f}; "
            f"p = {permutation['p']:.3g} from {len(permutation['null'])} shuffles."
        )
    if leakage := metrics["checks"].get("leakage"):
        lines.append(
            "INVALID, for comparison only: "
            f"splitting windows at random would report {leakage['subject_balanced_accuracy']:.2f} "
            f"per subject and {leakage['window_balanced_accuracy']:.2f} per window, against the true "
            f"{score['value']:.2f} "
            f"and {metrics['window']['balanced_accuracy']['value']:.2f}."
        )
    if baseline := metrics["checks"].get("covariates"):
        lines.append(
            f"With no EEG, {' and '.join(baseline['columns'])} alone give "
            f"{estimate(baseline['subject']['balanced_accuracy'])}; "
            f"the EEG model differs by {estimate(baseline['eeg_gain'], '+')}, p = {baseline['eeg_gain']['p']:.3g}."
        )
    return lines
