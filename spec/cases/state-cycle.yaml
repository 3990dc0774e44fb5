about: A cycle, and the step limit
graph:
  millrace: 1
  name: state-cycle
  channels: { count: { initial: 0 }, log: append }
  nodes:
    tick: { update: { count: count + 1, log: count } }
  edges:
    - [START, tick]
    - { from: tick, expr: "count < 3 ? 'tick' : 'END'" }
  maxSteps: 5
runs:
  - { input: {}, output: { count: 3, log: [0, 1, 2] } }
  - { input: { count: -9 }, error: STEP_LIMIT }
  - { input: { typo: 1 }, error: UNKNOWN_CHANNEL }
