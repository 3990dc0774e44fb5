about: A router's labels stand for nodes
graph:
  millrace: 1
  name: state-labels
  channels: { way: overwrite, log: append }
  nodes:
    a: { update: { log: "'a'" } }
    b: { update: { log: "'b'" } }
  edges:
    - { from: START, expr: way, targets: { left: a, right: b, none: END } }
    - [[a, b], END]
runs:
  - { input: { way: right }, output: { way: right, log: [b] } }
  - { input: { way: none }, output: { way: none, log: [] } }
  - { input: { way: up }, error: UNKNOWN_NODE }
