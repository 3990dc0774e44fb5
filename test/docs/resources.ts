export declare const env: { readonly KEY: string };
