about: A join waits for branches of unequal length, and plain edges do not
graph:
  millrace: 1
  name: state-join
  channels: { log: append }
  nodes:
    short: { update: { log: "'short'" } }
    long: { update: { log: "'long'" } }
    longer: { update: { log: "'longer'" } }
    all: { update: { log: "'all'" } }
    any: { update: { log: "'any'" } }
  edges:
    [
      [START, [short, long]],
      [long, longer],
      [[short, longer], all],
      [short, any],
      [longer, any],
      [all, END],
      [any, END],
    ]
runs:
  - { input: {}, output: { log: [short, long, longer, any, all, any] } }
