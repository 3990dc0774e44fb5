about: An expression converts nothing
graph:
  millrace: 1
  name: expr-wrong-type
  result: { $expr: input.n >= 5 }
runs:
  - { input: { n: 5 }, output: true }
  - { input: { n: "5" }, error: EXPRESSION_FAILED }
