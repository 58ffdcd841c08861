"""Several folders as the sites of one cohort."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from eegnet.data.labelling import Labelling
from eegnet.data.positive import label_key
from eegnet.data.settings import DataSettings
from eegnet.errors import listed, require, unknown

SITE = "site"
_OWN_KEYS = ("path", "labels", "label", "target", "classes", "pattern", "task", "session", "encoding")


def site_settings(settings: DataSettings) -> dict[str, DataSettings]:
    """Each site's name and settings, from data.sites or from data.path=[a,b]. Empty for a single folder."""
    sites, path = settings.sites, settings.path or ""
    if sites is None and path.startswith("[") and path.endswith("]") and not Path(path).exists():
        sites = [part.strip(" '\"") for part in path[1:-1].split(",")]
    elif sites is None:
        return {}
    else:
        require(not path, "data.path and data.sites both say where the recordings are. Drop one.")
    if isinstance(sites, list):
        named = {Path(str(folder)).expanduser().resolve().name: folder for folder in sites}
        require(len(named) == len(sites), "Two sites' folders have one name. Name them: data.sites={north:A,south:B}.")
        sites = named
    require(isinstance(sites, Mapping) and sites, "data.sites is a list of folders, or {north:FOLDER,south:FOLDER}.")
    shared, found = replace(settings, name="folder", sites=None, classes=None, against_rest=False, only=None), {}
    for name, own in sites.items():
        own = dict(own) if isinstance(own, Mapping) else {"path": str(own)}
        for key in own.keys() - set(_OWN_KEYS):
            raise unknown(f"key of data.sites.{name}", key, _OWN_KEYS)
        require(own.get("path"), f"data.sites.{name} needs a path.")
        found[str(name)] = replace(shared, **own)
    return found


def joined(sites: Mapping[str, Labelling]) -> Labelling:
    """Subjects of different sites are different people, even where their numbers are the same."""
    unlabelled = [site for site, own in sites.items() if own.labels_from is None]
    require(
        len(unlabelled) in (0, len(sites)),
        f"No labels were found at {listed(unlabelled)}. Give each site its table, as in "
        "data.sites={north:{path:FOLDER,labels:FILE,label:COLUMN},...}.",
    )
    whole = Labelling(
        entries=[],
        subjects_from="; ".join(f"{site}: {own.subjects_from}" for site, own in sites.items()),
        labels_from=None if unlabelled else "; ".join(f"{site}: {own.labels_from}" for site, own in sites.items()),
        covariates={SITE: {}},
    )
    spellings: dict[str, str] = {}
    for site, own in sites.items():
        for entry in own.entries:
            label = entry.label and spellings.setdefault(label_key(entry.label), entry.label)
            family = entry.family and f"{site}:{entry.family}"
            subject = f"{site}:{entry.subject}".replace("/", ":")
            whole.entries.append(
                replace(entry, name=f"{site}/{entry.name}", subject=subject, label=label, family=family)
            )
            whole.covariates[SITE][subject] = site
        for column, cells in own.covariates.items():
            column = f"{column} in the table" if column.casefold() == SITE else column
            known = next((name for name in whole.covariates if name.casefold() == column.casefold()), column)
            renamed = {f"{site}:{subject}".replace("/", ":"): cell for subject, cell in cells.items()}
            whole.covariates.setdefault(known, {}).update(renamed)
        whole.dropped |= {f"{site}/{name}": why for name, why in own.dropped.items()}
    return whole
