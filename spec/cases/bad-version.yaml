about: A later format is refused
graph: { millrace: 2, name: later }
error: UNSUPPORTED
