about: A failure is written down, and the run goes on
graph:
  millrace: 1
  name: state-recorded-error
  channels: { n: overwrite, errors: append, seen: overwrite }
  nodes:
    halve: half
    look: { update: { seen: "len(errors) > 0 ? errors[0].code : 'fine'" } }
  edges: [[START, halve], [halve, look], [look, END]]
  defaults: { onError: record }
runs:
  - { input: { n: 2 }, output: { n: 1, errors: [], seen: fine } }
  - input: { n: 1 }
    output:
      n: 1
      seen: OP_FAILED
      errors:
        [
          {
            code: OP_FAILED,
            node: state-recorded-error/halve,
            item: [1, 0],
            message: 'Node "state-recorded-error/halve" failed at item 1.0: 1 is odd',
          },
        ]
