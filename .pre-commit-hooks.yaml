- id: dpcheck
  name: dpcheck
  description: Proves or refutes differential-privacy claims.
  entry: dpcheck
  language: python
  # A claim depends on every file that it reaches, deleted ones too, so the staged files are not enough.
  # The cache keeps a run over the whole project short.
  pass_filenames: false
  always_run: true
  require_serial: true
