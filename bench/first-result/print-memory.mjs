// Loaded before a script, when its memory is wanted and not its time.
process.on("exit", () => {
  const bytes = process.memoryUsage.rss();
  console.log(bytes / 1e6);
});
