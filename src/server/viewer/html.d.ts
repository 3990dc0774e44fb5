/** `scripts/viewer-page.mjs` writes this module, from the folder `page`. */
export const HTML: string;
/** The Content-Security-Policy, which names the page's script and style by their hashes. */
export const POLICY: string;
