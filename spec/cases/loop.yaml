about: The body runs, and then until is tested
graph:
  millrace: 1
  name: loop
  nodes:
    climb:
      loop: { n: $input.n }
      nodes: { step: { op: add, input: { a: $state.n, b: $input.by } } }
      result: { n: $step.sum }
      until: n >= 10
      max: 5
  result: $climb.n
runs:
  - { input: { n: 0, by: 3 }, output: 12 }
  - { input: { n: 50, by: 1 }, output: 51 }
  - { input: { n: 0, by: 1 }, error: LOOP_LIMIT }
