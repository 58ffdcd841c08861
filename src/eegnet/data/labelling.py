"""Who each recording belongs to, and which class it has."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from eegnet.data.positive import label_key, positive_class
from eegnet.data.settings import DataSettings, grouping
from eegnet.errors import EEGNetError, listed, require, unknown, warn
from eegnet.io.labels import Table, id_key, read_table

_BIDS_SUBJECT = re.compile(r"(?:^|[/_])(sub-[^\W_]+)", re.IGNORECASE)
_NOT_CLASSES = re.compile(r"sub-.*|train(ing)?|test(ing)?|val(id(ation)?)?|eval|dev", re.IGNORECASE)
_REPEAT_SUFFIX = re.compile(
    r"[-_ .]+(run|ses|session|visit|rec|part|trial|day|t)?[-_ ]?\d{1,2}$|[-_ ](e[oc]|pre|post|rest|task)$", re.I
)
OWN_SUBJECT = "each file is taken as its own subject; if one person has several files, set data.pattern"


@dataclass(frozen=True)
class Entry:
    name: str  # the path within the cohort
    path: Path
    subject: str
    label: str | None


@dataclass
class Labelling:
    entries: list[Entry]
    subjects_from: str
    labels_from: str | None
    covariates: dict[str, dict[str, str]] = field(default_factory=dict)  # column -> subject -> cell


def table_path(root: Path, settings: DataSettings) -> Path | None:
    folder = root if root.is_dir() else root.parent
    if settings.labels:
        given = Path(settings.labels).expanduser()
        return given if given.exists() or not (folder / given).exists() else folder / given
    above = [parent.parent for parent in (folder, *folder.resolve().parents) if parent.name == "derivatives"]
    return next((f / "participants.tsv" for f in (folder, *above) if (f / "participants.tsv").exists()), None)


def label_files(files: dict[str, Path], table_file: Path | None, settings: DataSettings) -> Labelling:
    """Labels come from data.pattern, else a table, else the folders. They are None where there is no source."""
    matches = _match_pattern(files, settings.pattern)
    labels = {name: groups.get("label") for name, groups in matches.items()}
    subjects = {name: groups.get("subject") or _bids_subject(name) for name, groups in matches.items()}
    subjects_from = "data.pattern" if "?P<subject>" in (settings.pattern or "") else "sub-ID in the path"
    labels_from = "data.pattern" if any(labels.values()) else None
    table, keys = None, {}

    if table_file is not None:
        candidates = {name: _candidate_keys(name, subjects[name]) for name in matches}
        table = read_table(table_file, {k for ks in candidates.values() for k in ks}, settings.label, settings.encoding)
        keys = _match_rows(table, candidates)
        column = settings.label or table.label_column()
        if labels_from is None and column is not None:
            labels, labels_from = _table_labels(table, column, keys), f"column {column} of {table.path.name}"
        people = table.subject_column()
        people_by_key = table.values(table.key if people is None else people, strict=people is not None)
        named = {name: people_by_key.get(key, key) for name, key in keys.items() if not subjects[name]}
        if named:
            by_file = people is None and len(set(named.values())) == len(named)
            subjects_from = f"column {table.columns[table.key if people is None else people]} of {table.path.name}"
            subjects_from += " (one file each)" if by_file else ""
            subjects |= named
    else:
        require(not settings.label, f"data.label={settings.label} needs a label table: give it as data.labels=FILE.")

    if labels_from is None and not settings.labels and (folders := _class_folders(list(matches))):
        labels, labels_from = {name: label for name, (label, _) in folders.items()}, "the folder names"
        if nested := {name: person for name, (_, person) in folders.items() if person and not subjects[name]}:
            subjects, subjects_from = subjects | nested, "the folders within each class"

    kept = [name for name in matches if labels_from is None or labels.get(name)]
    if len(kept) < len(matches):
        warn(f"Files without a label in {labels_from} were left out: {listed(sorted(set(matches) - set(kept)), 50)}.")
    if anonymous := [name for name in kept if not subjects[name]]:
        subjects |= _own_subjects(anonymous)
        subjects_from = (
            OWN_SUBJECT
            if len(anonymous) == len(kept)
            else f"{subjects_from}; for {len(anonymous)} files, {OWN_SUBJECT}"
        )
    people_spelling = _spellings([subjects[name] or "" for name in kept], id_key)
    label_spelling = _spellings([labels.get(name) or "" for name in kept], label_key)
    entries = [
        Entry(name, files[name], people_spelling[subjects[name] or ""], label_spelling[labels.get(name) or ""] or None)
        for name in kept
    ]
    return Labelling(entries, subjects_from, labels_from, _covariates(table, keys, entries) if table else {})


def _match_pattern(files: dict[str, Path], pattern: str | None) -> dict[str, dict[str, str | None]]:
    try:
        expression = re.compile(pattern or "")
    except re.error as error:
        raise EEGNetError(f"data.pattern {pattern!r} is not a regular expression: {error}.") from None
    for group in expression.groupindex.keys() - {"subject", "label"}:
        raise unknown("group in data.pattern", group, ["subject", "label"])
    matches = {name: match.groupdict() for name in files if (match := expression.search(name))}
    require(
        matches,
        f"The pattern {pattern!r} matches none of the files, such as {listed(files, 3)}. "
        "Check data.path and data.pattern.",
    )
    if len(matches) < len(files):
        warn(f"Files that do not match the pattern were left out: {listed(sorted(files.keys() - matches.keys()), 50)}.")
    return matches


def _bids_subject(name: str) -> str | None:
    found = _BIDS_SUBJECT.findall(name)
    return found[-1] if found else None


def _candidate_keys(name: str, subject: str | None) -> list[str]:
    """What a table might call this file, most specific first."""
    path = PurePosixPath(name)
    stem = path.name.removesuffix(".gz").rpartition(".")[0]
    prefixes = [stem[: cut.start()] for cut in re.finditer(r"[-_ .]", stem)][::-1]
    fallbacks = [subject] if subject else [*prefixes, *path.parts[-2::-1]]
    return [id_key(text) for text in (name, str(path.with_name(stem)), path.name, stem, *fallbacks) if text]


def _match_rows(table: Table, candidates: dict[str, list[str]]) -> dict[str, str]:
    known = {id_key(row[table.key]): row[table.key] for row in table.rows}
    keys = {name: key for name, ks in candidates.items() if (key := next((k for k in ks if k in known), None))}
    if unused := [cell for key, cell in known.items() if key not in set(keys.values())]:
        warn(f"Labels in {table.path.name} without a file: {listed(unused, 50)}.")
    return keys


def _table_labels(table: Table, column: str, keys: dict[str, str]) -> dict[str, str | None]:
    cells = table.values(table.column(column))
    labels = {name: cells.get(key) for name, key in keys.items()}
    require(any(labels.values()), f"Column {column!r} of {table.path} is empty for every recording. Check data.label.")
    return labels


def _class_folders(names: list[str]) -> dict[str, tuple[str, str | None]]:
    """Name -> (class, subject folder if any), from the first level at which the paths part."""
    paths = [PurePosixPath(name).parts[:-1] for name in names]
    depth = 0
    while all(len(parts) > depth for parts in paths) and len({parts[depth] for parts in paths}) == 1:
        depth += 1
    inside = {name: parts[depth:] for name, parts in zip(names, paths) if len(parts) > depth}
    if not inside and depth and len(names) > 1:  # one class only, which is reported as such
        inside = dict.fromkeys(names, paths[0][-1:])
    if any(_NOT_CLASSES.fullmatch(parts[0]) for parts in inside.values()):
        return {}
    below = Counter(label for label, _ in {parts[:2] for parts in inside.values() if len(parts) > 1})
    return {
        name: (parts[0], "/".join(parts[:2]) if len(parts) > 1 and below[parts[0]] > 1 else None)
        for name, parts in inside.items()
    }


def _own_subjects(names: list[str]) -> dict[str, str]:
    stems = {name: PurePosixPath(name).stem for name in names}
    roots = Counter(_REPEAT_SUFFIX.sub("", stem) for stem in set(stems.values()))
    if alike := [root for root, count in roots.items() if count > 1 and re.search(r"\d", root)]:
        warn(
            f"Several file names start alike ({listed(alike, 4)}), yet each file counts as its own subject. "
            "If they are "
            "one person's, the scores are inflated: name the person with data.pattern='(?P<subject>...)'."
        )
    clash = len({id_key(stem) for stem in stems.values()}) < len(stems)
    return {name: name.rpartition(".")[0] if clash else stem for name, stem in stems.items()}


def _spellings(texts: list[str], key: Callable[[str], str]) -> dict[str, str]:
    """Each text -> the commonest of the spellings that share its key."""
    chosen: dict[str, str] = {}
    for text, _ in sorted(Counter(texts).items(), key=lambda item: (-item[1], item[0])):
        chosen.setdefault(key(text), text)
    return {text: chosen[key(text)] for text in texts}


def _covariates(table: Table, keys: dict[str, str], entries: list[Entry]) -> dict[str, dict[str, str]]:
    columns = {name: table.values(i, strict=False) for i, name in enumerate(table.columns) if name and i != table.key}
    return {
        column: {entry.subject: cells[keys[entry.name]] for entry in entries if keys.get(entry.name) in cells}
        for column, cells in columns.items()
    }


def class_names(found: list[str], settings: DataSettings) -> dict[str, str]:
    """Each label that is kept -> its class, after data.classes and data.against_rest."""
    by_key = {label_key(label): label for label in found}
    names = {label: label for label in sorted(found)}
    if settings.classes is not None:
        names = {}
        for name, members in grouping(settings.classes, "data.classes").items():
            for member in members:
                if label_key(member) not in by_key:
                    raise unknown("label in data.classes", member, sorted(found))
                label = by_key[label_key(member)]
                names[label] = name if isinstance(settings.classes, dict) else label
    if settings.against_rest and len(set(names.values())) > 2:
        require(settings.positive, "data.against_rest needs data.positive: the class to set against all others.")
        positive = positive_class(list(dict.fromkeys(names.values())), settings.positive)
        names = {label: name if name == positive else f"not {positive}" for label, name in names.items()}
    return names
