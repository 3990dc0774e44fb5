// Keeps a worker busy, for the server suite.
export function spin({ ms }) {
  const end = performance.now() + ms;
  let turns = 0;
  while (performance.now() < end) turns++;
  return { turns };
}
