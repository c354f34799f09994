// Where answers come from: the server, or the copies that a report carries.

const embedded = document.getElementById("answers");
const answers = embedded && JSON.parse(embedded.textContent);

export const isReport = answers !== null;

const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u1: Uint8Array };
const PATIENCE_MS = 60_000;

/** The server's own word on why it has no answer. */
export class Refusal extends Error {}

/** The answer on a topic, with its arrays unpacked. A report gives null for what it does not carry. */
export async function ask(topic, parameters = {}) {
  const query = new URLSearchParams(parameters).toString();
  const question = query ? `${topic}?${query}` : topic;
  if (isReport) return unpacked(answers[question] ?? null);
  const response = await fetch(`api/${question}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Refusal(await response.text());
  return unpacked(await response.json());
}

function unpacked(value) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map(unpacked);
  if ("base64" in value) return new ARRAYS[value.dtype](bytesOf(value.base64).buffer);
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unpacked(part)]));
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}
