export declare function body(input: { url: string }): Promise<{ html: string }>;
