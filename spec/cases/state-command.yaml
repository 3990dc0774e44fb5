about: A command reroutes its own node
graph:
  millrace: 1
  name: state-command
  channels: { leave: overwrite, log: append }
  nodes:
    door: { op: leaveEarly, goto: [END] }
    inside: { update: { log: "'inside'" } }
  edges: [[START, door], [door, inside], [inside, END]]
runs:
  - { input: { leave: true }, output: { leave: true, log: [left] } }
  - { input: { leave: false }, output: { leave: false, log: [left, inside] } }
