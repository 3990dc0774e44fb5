about: An op's input and output are mapped by names or by functions
graph:
  millrace: 1
  name: state-maps
  channels: { n: overwrite, log: append }
  nodes:
    byName: { op: add, input: { a: n }, output: { n: sum } }
    byFunction: { op: add, input: operands, output: noteSum }
  edges: [[START, byName], [byName, byFunction], [byFunction, END]]
runs:
  - { input: { n: 1 }, output: { n: 2, log: [sum 4] } }
