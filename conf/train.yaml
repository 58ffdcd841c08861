# The root of every command's configuration. Later entries of the defaults list may override earlier ones.
defaults:
  - _self_
  - data: demo
  - preprocess: default
  - features: default
  - encoder: none
  - head: svm
  - cv: kfold
  - trainer: default
  - augment: none
  - tune: none
  - command: train
  - experiment: null
  - pipeline: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0
output_dir: null  # null: outputs/<command>-<date>-<time>
cache_dir: null  # null: $EEGNET_CACHE, or else the user's cache folder

data:
  name: folder
  path: null
  labels: null  # a CSV, TSV or XLSX table; a BIDS participants.tsv is found by itself
  label: null  # its column of classes
  classes: null  # [A,C] keeps these; {ill:[A,F],well:[C]} also groups them
  positive: null
  against_rest: false  # set the positive class against all others together
  pattern: null  # a regular expression on the relative path, with groups subject and label
  task: null  # keep only this BIDS task, or a list of them
  session: null  # likewise
  channels: null  # null: the EEG channels that every recording has
  sfreq: null  # for files that state no rate
  unit: null  # for channels that state no unit: uV, mV, V or nV
  encoding: null  # of a label table that is not Unicode, such as cp1251
  skip_unreadable: false
  mirror: null  # another host to download a public set from

window:
  seconds: 4.0  # null: as long as the shortest recording
  overlap: 0.0

events:
  names: null  # use only these annotations or triggers: [a,b], or {new:[a,b]} to rename them
  label: false  # the event's name is the class
  epoch: null  # [start,stop] in seconds around each event, in place of sliding windows
  background: null  # the class of the time outside the events

bands: null  # null: delta, theta, alpha, beta and gamma; or for example {slow:[1,8],fast:[8,30]}

cv:  # always split by subject
  name: kfold
  folds: 5  # of kfold
  test_fraction: 0.25  # of holdout
  repeats: 1

pool: false  # average each recording's windows before the head
calibrate: false  # calibrate subject probabilities on inner folds
select:
  k: null  # keep the k columns that best separate the training subjects

fit:  # for networks: encoders, and the mlp and cnn heads
  optimizer: adamw  # or adam, sgd, rprop
  lr: 0.002
  weight_decay: 0.01
  batch_size: 64
  label_smoothing: 0.1
  validation: 0.2  # share of the training subjects that decides when to stop; 0 trains for trainer.max_epochs
  patience: 8

checks:
  permutations: 0
  leakage: false
  covariates: []  # columns of the label table, such as [Age,Gender]

importance: true  # measure what mattered on held-out subjects, for the report

pipelines: [handcrafted, learned, hybrid]  # for compare: names in conf/pipeline, or quoted overrides

mlflow:
  enabled: true
  experiment: eegnet

export:  # for features
  format: csv  # or parquet
  per: window  # or subject

denoise:
  write: true  # write every recording as EDF after the preprocess steps
  methods: {bandpass: {high: 30}, wavelet: {}, nlm: {}, emd: {}, repair: {}, lms: {}, rls: {}, armax: {}, volterra: {}}
  noises: [white, muscle, blinks]
  snr: 5.0  # of the noisy signal, in dB
  recordings: 6  # how many to compare the methods on
  seconds: 30.0

analysis:
  alpha: 0.05  # false discovery rate
  cleanings: null  # {name: steps}: repeat the analysis under each, in place of preprocess
  tree_depth: 2
  tree_without: []  # bands to leave out of a second tree, such as [A5] or [delta]
  certainty: 0.667  # a decision below this probability is inconclusive
  score: null  # a column of the label table to regress markers on, such as MMSE
  covariates: []
  evoked:  # runs where recordings have repeated events
    enabled: true
    standard: null  # null: the commonest event
    target: null  # null: the next commonest
    span: 0.5  # seconds before and after the stimulus
    baseline: 0.1
    negativity: [0.15, 0.18]  # where mismatch negativity is measured
    components: 0  # group ICA components to use in place of channels for PIC and PsIC
    preprocess: {bandpass: {low: 1, high: 30}, reject: {z: null, microvolts: 100}}

hydra:
  output_subdir: null
  job:
    chdir: false
