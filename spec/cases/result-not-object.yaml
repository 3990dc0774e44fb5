about: An op must return an object
graph:
  millrace: 1
  name: result-not-object
  nodes:
    bad: { op: notAnObject }
runs:
  - { input: {}, error: INVALID_OUTPUT }
