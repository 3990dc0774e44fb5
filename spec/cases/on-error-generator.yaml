about: A generator that fails keeps the items that it gave
graph:
  millrace: 1
  name: on-error-generator
  nodes:
    number: { op: count, input: { to: 5, failsAt: 2 }, onError: { fallback: { n: end } } }
  stream: $number.n
runs:
  - { input: {}, output: [0, 1, end] }
