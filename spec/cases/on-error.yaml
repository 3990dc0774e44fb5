about: Skip, fallback, and a handler that is an op or a graph
graph:
  millrace: 1
  name: on-error
  nodes:
    item: { op: each, input: { items: [2, 3] } }
    skip: { op: half, input: { n: $item.item }, onError: skip }
    fallback: { op: half, input: { n: $item.item }, onError: { fallback: { n: -1 } } }
    op: { op: half, input: { n: $item.item }, onError: { handler: explain } }
    graph: { op: half, input: { n: $item.item }, onError: { handler: { graph: code } } }
  result: [{ $collect: $skip.n }, { $collect: $fallback.n }, { $collect: $op.n }, { $collect: $graph.n }]
  graphs:
    code: { result: { n: $input.error.code } }
runs:
  - { input: {}, output: [[1], [1, -1], [1, OP_FAILED on 3], [1, OP_FAILED]] }
