about: An expression is not JavaScript
graph:
  millrace: 1
  name: bad-expression
  result: { $expr: "input.constructor.constructor('return 1')()" }
error: INVALID_SPEC
