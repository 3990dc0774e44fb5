about: Each turn of a cycle asks afresh, after the input's schema
graph:
  millrace: 1
  name: state-interrupt
  schemas: { input: Order }
  channels: { quantity: overwrite, note: overwrite, answer: append }
  nodes: { ask: ask }
  edges:
    - [START, ask]
    - { from: ask, expr: len(answer) < quantity, targets: { "true": ask, "false": END } }
runs:
  - { input: { quantity: "2" }, answers: [a, b], output: { quantity: 2, note: none, answer: [a, b] } }
  - { input: {}, error: INVALID_INPUT }
