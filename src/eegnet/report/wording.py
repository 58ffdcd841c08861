"""Results in plain words, the same in the terminal and in the report."""

from collections.abc import Iterable, Mapping
from typing import Any

from eegnet.errors import listed

_NAMES = {"auroc": "AUROC", "f1": "F1", "mae": "MAE", "rmse": "RMSE", "r2": "R2", "spearman": "Spearman's rho"}
SYNTHETIC = "The data is synthetic."


def estimate(interval: Mapping[str, float], sign: str = "") -> str:
    return "{value:{0}.3f} [{low:{0}.3f}, {high:{0}.3f}]".format(sign, **interval)


def metric_name(key: str) -> str:
    return _NAMES.get(key, key.replace("_", " "))


def metric_table(metrics: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    titles = {
        "subject": "per subject [95% interval]",
        "window": "per window [95% interval]",
        "baseline": "predicting the training mean",
    }
    levels = [level for level in titles if level in metrics]
    rows = [
        [metric_name(name), *(estimate(metrics[level][name]) if name in metrics[level] else "" for level in levels)]
        for name in metrics["subject"]
    ]
    return ["", *(titles[level] for level in levels)], rows


def left_out_line(left_out: Iterable[Mapping[str, str]]) -> str:
    """Each mapping has one recording's unused channels, with the reasons."""
    by_reason: dict[str, dict[str, None]] = {}
    for channels in left_out:
        for name, reason in channels.items():
            by_reason.setdefault(reason, {})[name] = None
    parts = [f"{listed(names, 12)} ({reason})" for reason, names in by_reason.items()]
    return f"Channels left out: {'; '.join(parts)}." if parts else ""


def protocol(metrics: Mapping[str, Any]) -> str:
    cv, unit = metrics["cv"], metrics["split_by"]
    scheme = {"kfold": f"{cv['folds']}-fold cross-validation", "loso": "leave-one-out", "holdout": "hold-out"}[
        cv["name"]
    ]
    repeats = f", repeated {cv['repeats']} times" if cv["repeats"] > 1 else ""
    positive = f" The positive class is {metrics['positive']}." if metrics["positive"] else ""
    if len(metrics["classes"]) > 2:
        positive = " Metrics are means over the classes."
    return f"{metrics['n_subjects']} {unit}s, {scheme} split by {unit}{repeats}.{positive}"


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
    headline, lines = metrics["headline"], []
    score = metrics["subject"][headline]
    if permutation := metrics["checks"].get("permutation"):
        lines.append(
            f"With shuffled labels it averages {permutation['null_mean']:.2f}; "
            f"p = {permutation['p']:.3g} from {len(permutation['null'])} shuffles."
        )
    if leakage := metrics["checks"].get("leakage"):
        lines.append(
            "INVALID, for comparison only: "
            f"splitting windows at random would report {leakage[f'subject_{headline}']:.2f} "
            f"per subject and {leakage[f'window_{headline}']:.2f} per window, against the true "
            f"{score['value']:.2f} "
            f"and {metrics['window'][headline]['value']:.2f}."
        )
    if baseline := metrics["checks"].get("covariates"):
        lines.append(
            f"With no EEG, {' and '.join(baseline['columns'])} alone give "
            f"{estimate(baseline['subject'][headline])}; "
            f"the EEG model differs by {estimate(baseline['eeg_gain'], '+')}, p = {baseline['eeg_gain']['p']:.3g}."
        )
    return lines
