about: Refs are filled in at any depth, and an absent field is undefined
graph:
  millrace: 1
  name: deep-arguments
  nodes:
    same: { op: echo, input: { outer: [{ inner: $input.a.b }], gone: $input.no.such.field } }
  result: $same
runs:
  - { input: { a: { b: 7 } }, output: { outer: [{ inner: 7 }] } }
