// The calls to a farm's trybot: their requests, which gRPC and HTTP both check, and their answers.

import type * as z from "zod";

export const trybotRequests = {};

export type TrybotApi = Record<keyof typeof trybotRequests, z.ZodType>;
