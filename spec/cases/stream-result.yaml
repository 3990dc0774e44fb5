about: A graph that yields, with a side input
graph:
  millrace: 1
  name: stream-result
  nodes:
    item: { op: each, input: { items: $input.items } }
    slow: { op: later, input: { ms: 2, value: 100 } }
    plus: { op: add, input: { a: $item.item, b: $slow.value } }
  stream: { index: $item.index, sum: $plus.sum }
runs:
  - { input: { items: [1, 2] }, output: [{ index: 0, sum: 101 }, { index: 1, sum: 102 }] }
  - { input: { items: 5 }, error: INVALID_INPUT }
