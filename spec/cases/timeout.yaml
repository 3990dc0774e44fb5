about: A node that takes too long
graph:
  millrace: 1
  name: timeout
  nodes:
    wait: { op: hang, timeoutMs: 5 }
runs:
  - { input: {}, error: TIMEOUT }
