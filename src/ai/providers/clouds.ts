import type { ChatModel } from "../models/types.js";
import type { Providers } from "../resources/provider.js";
export const ANTHROPIC_AND_CLOUDS: Providers<ChatModel> = {};
