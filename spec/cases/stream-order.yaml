about: Items keep their order, whatever finishes first
graph:
  millrace: 1
  name: stream-order
  nodes:
    item: { op: each, input: { items: [9, 6, 3, 0] }, buffer: unlimited }
    wait: { op: later, input: { ms: $item.item, value: $item.item }, concurrency: unlimited }
  stream: $wait.value
runs:
  - { input: {}, output: [9, 6, 3, 0] }
