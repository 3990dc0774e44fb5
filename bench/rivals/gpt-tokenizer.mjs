/** @param {string} encoding @returns {Promise<(text: string) => number[]>} */
export async function tokenizer(encoding) {
  const { encode, clearMergeCache } = await import(`gpt-tokenizer/encoding/${encoding}`);
  return (text) => {
    // Its cache works within a text, as Millrace's does, but must not have seen the same text before.
    clearMergeCache();
    return encode(text, { disallowedSpecial: new Set() });
  };
}
