# @package _global_
# The review by Bibina et al.: the biomarkers of its Table 4, tested one by one or compared by domain.
defaults:
  - override /features: review
  - override /head: svm

pool: false
pipelines:
  - features=[approximate_entropy,multiscale_entropy,tsallis_entropy]
  - features=principal_dynamic_modes
  - features=pli
  - features=mean_velocity head=nearest
  - features=spectral
  - features=coherence
  - features=global_field_synchronisation
  - features=modulation_energy
  - features=sparse_bumps
  - features=dwt
  - features=ifast
