// A dispatcher on types that are generated from /openapi.json. It prints the receipt of one task.
import createClient from "openapi-fetch";
import type { paths } from "./olum.js";

declare const process: { argv: string[] };

const olum = createClient<paths>({ baseUrl: process.argv[2] });
const params = { path: { pool: "p" } };
const ofAcme = { path: { pool: "p", group: "acme" } };

await olum.PUT("/v1/pools/{pool}", { params, body: { groups: { acme: { weight: 2 } } } });
await olum.PUT("/v1/pools/{pool}/groups/{group}", { params: ofAcme, body: { weight: 2 } });
await olum.PATCH("/v1/pools/{pool}/groups/{group}", {
  params: ofAcme,
  body: { weight: 3 },
  headers: { "Content-Type": "application/merge-patch+json" },
});
const { data: decision, error } = await olum.POST("/v1/pools/{pool}/decisions", {
  params,
  body: { eligible: { acme: { waiting: 3 } } },
});
if (!decision) throw new Error(error.detail);
const { data: receipt } = await olum.POST("/v1/pools/{pool}/reports", {
  params,
  body: { decision_id: decision.id, outcome: "completed", duration: 2 },
});
console.log(JSON.stringify(receipt));

export function neverCalled() {
  // @ts-expect-error: the types must still refuse what the service does
  return olum.PUT("/v1/pools/{pool}/groups/{group}", { params: ofAcme, body: { weight: "heavy" } });
}
