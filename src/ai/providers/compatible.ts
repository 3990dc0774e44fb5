/** The providers for OpenAI and the servers that speak like it, for services described in the file, and for tokens. */
import type { ChatModel, TokenSource } from "../models/types.js";
import type { Providers } from "../resources/provider.js";
import { custom } from "./custom/index.js";
import { keycloak } from "./keycloak.js";
import { azure, groq, ollama, openai, vllm } from "./openai/index.js";

export const OPENAI_AND_CUSTOM: Providers<ChatModel> = { openai, azure, vllm, ollama, groq, custom };
export const KEYCLOAK: Providers<TokenSource> = { "": keycloak, keycloak };
