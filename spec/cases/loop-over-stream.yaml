about: A stream inside a loop, inside a stream
graph:
  millrace: 1
  name: loop-over-stream
  nodes:
    start: { op: each, input: { items: $input.starts } }
    grow:
      loop: { n: $start.item }
      nodes:
        number: { op: count, input: { to: $state.n } }
        sum: { op: total, input: { items: { $iterate: $number.n } } }
      result: { n: $sum.sum }
      until: n > 10
      concurrency: 2
  stream: $grow.n
runs:
  - { input: { starts: [4, 6] }, output: [15, 15] }
