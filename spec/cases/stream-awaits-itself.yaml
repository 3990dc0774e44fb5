about: Each item may read the total of all
graph:
  millrace: 1
  name: stream-awaits-itself
  nodes:
    item: { op: each, input: { items: [1, 3] } }
    all: { op: total, input: { items: { $collect: $item.item } } }
  stream: { $expr: item.item / all.sum }
runs:
  - { input: {}, output: [0.25, 0.75] }
