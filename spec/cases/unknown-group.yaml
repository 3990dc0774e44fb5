about: A group must be the engine's
graph:
  millrace: 1
  name: unknown-group
  nodes:
    call: { op: tally, group: nowhere }
runs:
  - { input: {}, error: INVALID_ARGUMENT }
