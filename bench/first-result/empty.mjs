// What Node itself takes. The other scripts here give their result, 3, as their exit code.
