about: Sends merge in the order sent, and a join runs after none too
graph:
  millrace: 1
  name: state-send
  channels: { todo: overwrite, log: append }
  nodes:
    split: { update: {} }
    square: { op: square, concurrency: 2 }
    finish: { update: { log: "'done'" } }
  edges:
    - [START, split]
    - { from: split, router: fanOut, targets: [square] }
    - [[split, square], finish]
    - [finish, END]
runs:
  - { input: { todo: [1, 2, 3] }, output: { todo: [1, 2, 3], log: [1, 4, 9, done] } }
  - { input: { todo: [] }, output: { todo: [], log: [done] } }
