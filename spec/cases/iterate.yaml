about: One op gets the whole stream, live
graph:
  millrace: 1
  name: iterate
  nodes:
    number: { op: count, input: $input }
    live: { iterate: $number.n }
    pair: { op: pairs, input: { items: $live } }
  stream: $pair.batch
runs:
  - { input: { to: 5 }, output: [[0, 1], [2, 3], [4]] }
  - { input: { to: 5, failsAt: 3 }, error: OP_FAILED }
