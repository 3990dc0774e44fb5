// What Node itself takes. Each script here prints its result, and the memory that it then holds.
console.log(3, process.memoryUsage.rss());
