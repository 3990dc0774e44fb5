about: An op that throws fails the run, even if nothing reads it
graph:
  millrace: 1
  name: op-fails
  nodes:
    unused: { op: half, input: $input }
  result: done
runs:
  - { input: { n: 2 }, output: done }
  - { input: { n: 3 }, error: OP_FAILED }
