about: A state graph for each item, with a dataflow graph as its node
graph:
  millrace: 1
  name: state-in-dataflow
  nodes:
    item: { op: each, input: { items: [8, 3] } }
    odd: { graph: untilOdd, input: { n: $item.item } }
  stream: $odd.n
  graphs:
    untilOdd:
      channels: { n: overwrite }
      nodes: { halve: { graph: halve } }
      edges:
        - { from: START, expr: n % 2, targets: { "0": halve, "1": END } }
        - { from: halve, expr: n % 2, targets: { "0": halve, "1": END } }
    halve:
      nodes: { half: { op: half, input: $input } }
      result: $half
runs:
  - { input: {}, output: [1, 3] }
