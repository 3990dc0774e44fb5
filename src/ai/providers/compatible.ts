import type { ChatModel, TokenSource } from "../models/types.js";
import type { Providers } from "../resources/provider.js";
export const OPENAI_AND_CUSTOM: Providers<ChatModel> = {};
export const KEYCLOAK: Providers<TokenSource> = {};
