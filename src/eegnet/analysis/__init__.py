"""Biomarkers and evoked potentials: a study in, tables out."""
