about: Only what a subgraph wrote goes back
graph:
  millrace: 1
  name: state-subgraph
  channels: { log: append, total: { reducer: sum, initial: 0 } }
  nodes: { child: { graph: child } }
  edges: [[START, child], [child, END]]
  graphs:
    child:
      channels: { log: append, total: { reducer: sum, initial: 0 }, own: overwrite }
      nodes: { write: { update: { log: len(log), total: "1", own: "1" } } }
      edges: [[START, write], [write, END]]
runs:
  - { input: { log: [a, b], total: 10 }, output: { log: [a, b, 2], total: 11 } }
