about: An effect before a pause is not repeated
graph:
  millrace: 1
  name: once
  nodes:
    pay: { op: charge }
  result: $pay
runs:
  - { input: {}, answers: [true], output: { receipt: 1, approved: true } }
