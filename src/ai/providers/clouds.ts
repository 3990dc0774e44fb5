/** The chat providers on Anthropic's, Google's and Amazon's SDKs, by `api_type`. */
import type { ChatModel } from "../models/types.js";
import type { Providers } from "../resources/provider.js";
import { anthropic } from "./anthropic/provider.js";
import { bedrock } from "./bedrock/provider.js";
import { gemini } from "./gemini/provider.js";

export const ANTHROPIC_AND_CLOUDS: Providers<ChatModel> = { anthropic, gemini, bedrock };
